openapi: 3.0.3
info:
  title: Demo airtime provider
  version: "1"
  description: A demonstration. It moves no money and sends no airtime.
security:
  - key: []
paths:
  /bundles:
    get:
      operationId: listBundles
      responses:
        "200":
          description: What is on sale
          content:
            application/json:
              schema: { type: array, items: { $ref: "#/components/schemas/Bundle" } }
              example: [{ id: small, name: 50 minutes, price: 5 }]
  /orders:
    post:
      operationId: createOrder
      parameters:
        - { name: Idempotency-Key, in: header, schema: { type: string } }
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [reference, phone, bundleId]
              properties:
                reference: { type: string }
                phone: { type: string }
                bundleId: { type: string }
      responses:
        "202": { description: The airtime is sent }
        "404": { description: There is no such bundle }
components:
  securitySchemes:
    key: { type: apiKey, in: header, name: X-Api-Key }
  schemas:
    Bundle:
      type: object
      required: [id, name, price]
      properties:
        id: { type: string, maxLength: 20 }
        name: { type: string, maxLength: 20 }
        price: { type: integer, minimum: 1, maximum: 1000 }
