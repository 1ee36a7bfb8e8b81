export { type Job, type JobCall, job, jobs, PermanentJobError } from './db/jobs/job.js';
export { scheduledJob } from './db/jobs/scheduled-job.js';
export { pins, storedPin } from './db/pins.js';
export type { Pins } from './db/pins-contract.js';
export { database } from './db/schema.js';
export { memoryStore } from './db/stores/memory-store.js';
export { mongoStore } from './db/stores/mongo-store.js';
export { type TransactionCall, transactionalWrite } from './db/transactional-write.js';
export { type Catalogue, catalogue, type Translation } from './engine/flow/catalogue.js';
export { type FlowHelpers, flow } from './engine/flow/flow.js';
export type { ItemRequest } from './engine/flow/item-source.js';
export type { KeepAnswers } from './engine/flow/keep-answers.js';
export type { Navigation } from './engine/flow/navigation.js';
export { date } from './engine/flow/parsers/date.js';
export { type Money, money } from './engine/flow/parsers/money.js';
export { amount, number } from './engine/flow/parsers/numbers.js';
export type { Parsed, Parser } from './engine/flow/parsers/parser.js';
export { phone } from './engine/flow/parsers/phone.js';
export { pin } from './engine/flow/parsers/pin.js';
export { name, text } from './engine/flow/parsers/text.js';
export { type Answers, type Question, questionnaire } from './engine/flow/questionnaire.js';
export type { Flow, Next, Route, State, Text } from './engine/flow/types.js';
export { withScreens } from './engine/flow/with-screens.js';
export { defineGateway, type Gateway, type GatewayDefinition, type Turn } from './engine/gateway/define-gateway.js';
export type { Cart, Incoming, Reply } from './engine/gateway/exchange.js';
export type { Fields } from './engine/gateway/fields.js';
export type { SessionQuery, SessionStore, SessionWrite } from './engine/records/session-store.js';
export type { KeywordInput } from './engine/runtime/keywords.js';
export type { Middleware } from './engine/runtime/middleware.js';
export { type Caller, currentHop, type Hop, type HopValue, hopValue } from './engine/scope.js';
export type { Secret } from './engine/secret.js';
export type { Connection, ConnectionContext } from './engine/services/connection.js';
export { type Provider, provide } from './engine/services/container.js';
export { deferredWrite, deferredWrites } from './engine/services/deferred-write.js';
export { type Dependency, dependency, type Use } from './engine/services/dependency.js';
export { OutcomeUnknownError, ServiceTimeoutError } from './engine/services/outcome.js';
export { type PinCheck, type PinVerdict, pinCheck } from './engine/services/pin-check.js';
export {
  type LookUpAnswer,
  type ReadOptions,
  read,
  type Service,
  type ServiceCall,
  type WriteCall,
  type WriteOptions,
  write,
} from './engine/services/service.js';
export { languageOf, setLanguage } from './engine/services/set-language.js';
export { clock } from './engine/services/standard.js';
export type { Replies } from './engine/services/waits.js';
export type { Words } from './engine/text/words.js';
export { type FlowStatus, flows } from './engine/writes/started-flow.js';
export { broadcasts } from './integrations/broadcasts/broadcasts.js';
export type { RemoteReply, RemoteRequest } from './integrations/remote/types.js';
export { smsInbox } from './integrations/sms/inbox.js';
export { smsOptOuts } from './integrations/sms/opt-outs.js';
export { type SmsProvider, type SmsResult, smsProvider } from './integrations/sms/provider.js';
export { sendSms, sms } from './integrations/sms/sms.js';
export { type App, defineApp } from './server/app.js';
export type { CallerData } from './server/callers/caller-data.js';
export { createServer, type Server } from './server/create-server.js';
export { remote } from './server/gateways/remote.js';
export { appSettings as settings, loadSettings, type Settings } from './server/settings/settings.js';
export { networkPush } from './server/smpp/push.js';
export { type SurveyResponse, surveys } from './server/surveys/responses.js';
export type { RequestRecord } from './server/telemetry/request-record.js';
