export type { Cart } from './engine/gateway/exchange.js';
export type { Payment } from './integrations/payments/advance.js';
export type {
  DeclineReason,
  PaymentProvider,
  PaymentRequest,
  PaymentStatus,
} from './integrations/payments/provider.js';
export { collect, declineReason, payOut } from './integrations/payments/services.js';
export { simSwapCheck, simSwapped } from './integrations/sim-swap/sim-swap.js';
export { payments } from './server/payments/extension.js';
