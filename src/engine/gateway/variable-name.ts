/** A gateway's part in the names of its settings: `hubtel-legacy` has `HUBTEL_LEGACY`. */
export function variablePart(gateway: string): string {
  return gateway.toUpperCase().replaceAll('-', '_');
}

export function gatewayVariable(gateway: string, setting: string): string {
  return `GATEWAY_${variablePart(gateway)}_${setting}`;
}
