export * from './openapi-client.js';
export { ApiError } from './server/api/api-error.js';
export { ApiReply, type ApiRequest, type ServedApi, serveApi } from './server/api/served-api.js';
export type { Authenticator, User } from './server/auth/authenticator.js';
export { basicAuth } from './server/auth/basic.js';
export { jwtAuth } from './server/auth/jwt.js';
export { tokenAuth } from './server/auth/token.js';
