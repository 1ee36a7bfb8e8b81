import { json, type RequestHandler, Router } from 'express';
import { z } from 'zod';
import type { Channel } from '../../engine/gateway.js';
import { measure } from '../../engine/text/gsm.js';
import { toScreenText } from '../../engine/text/transliterate.js';
import type { Maintenance } from '../maintenance.js';
import { PHONE_NUMBER, parseInput } from './parse-input.js';

export function maintenanceRoutes(
  maintenance: Maintenance,
  channels: readonly Channel[],
  operator: RequestHandler,
): Router {
  const change = z.strictObject({
    enabled: z.boolean(),
    message: z
      .string()
      .trim()
      .regex(/^[^\0\p{Cs}]+$/u, 'must be text')
      .superRefine((message, context) => {
        // With no session there is no second page.
        for (const { name, limit, unicode } of channels) {
          const { used, room, unit } = measure(toScreenText(message, unicode), limit);
          if (used > room)
            return context.addIssue(`takes ${used} ${unit}, and a screen of the gateway "${name}" holds ${room}`);
        }
      })
      .optional(),
    allowedPhones: z.array(PHONE_NUMBER).max(1000).default([]),
  });
  return Router()
    .get('/api/maintenance', operator, async (_, response) => {
      response.json(await maintenance.read());
    })
    .put('/api/maintenance', operator, json({ type: () => true }), async (request, response) => {
      const state = parseInput(change, request.body);
      await maintenance.set(state);
      response.json(state);
    });
}
