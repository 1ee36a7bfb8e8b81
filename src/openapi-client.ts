export { httpApi, openApi } from './integrations/openapi/apis.js';
export type { Api } from './integrations/openapi/connect.js';
export { DocumentError } from './integrations/openapi/document.js';
export { ApiError } from './integrations/openapi/errors.js';
export type { ApiOptions, ApiRequest, ApiResult } from './integrations/openapi/options.js';
