openapi: 3.0.3
info: { title: Airtime callbacks, version: "1" }
security:
  - key: []
paths:
  /orders/{reference}/completed:
    post:
      operationId: orderCompleted
      parameters:
        - { name: reference, in: path, required: true, schema: { type: string, pattern: "^[\\w-]+$" } }
      responses:
        "204": { description: "Noted, now or before" }
        "404": { description: There is no such order }
components:
  securitySchemes:
    key: { type: apiKey, in: header, name: X-Api-Key }
