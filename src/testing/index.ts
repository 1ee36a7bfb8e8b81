export { explore } from './explorer/explore.js';
export { flowTests } from './explorer/flow-tests.js';
export type { ExploreOptions, Moment } from './explorer/options.js';
export type { Fault, Path, Report } from './explorer/report.js';
export { gatewayTests } from './gateway-conformance.js';
export type { NamedTest } from './named-test.js';
export { type PaymentRig, paymentProviderTests } from './payment-conformance.js';
export { sessionStoreTests } from './store-conformance.js';
export { type TestPhone, testPhone } from './test-phone.js';
