export { type NamedTest, sessionStoreTests } from './store-conformance.js';
export { type TestPhone, type TestPhoneOptions, testPhone } from './test-phone.js';
