export { httpApi, openApi } from './integrations/openapi/apis.js';
export type { Api } from './integrations/openapi/connect.js';
export { DocumentError } from './integrations/openapi/document.js';
export { ApiCallError } from './integrations/openapi/errors.js';
export type { ApiOptions, ApiResult, FormattedRequest } from './integrations/openapi/options.js';
