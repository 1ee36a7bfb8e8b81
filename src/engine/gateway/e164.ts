/** An international phone number, with its `+`. */
export const E164 = /^\+[1-9]\d{6,14}$/;
