openapi: 3.0.3
info:
  title: Starhash operator API
  version: "1"
  description: A read-only operator may use GET. Everything else needs the admin role, and is recorded in the audit table.
security:
  - bearer: []
  - basic: []
paths:
  /api/ussd/sessions:
    get:
      operationId: listSessions
      tags: [Sessions]
      summary: The ids of the open sessions, a page at a time
      parameters:
        - $ref: "#/components/parameters/limit"
        - { name: cursor, in: query, description: The nextCursor of the page before, schema: { type: string } }
      responses:
        "200":
          description: One page
          content:
            application/json:
              schema:
                type: object
                required: [activeSessions, count, nextCursor]
                properties:
                  activeSessions: { type: array, items: { type: string } }
                  count: { type: integer }
                  nextCursor: { type: string, nullable: true }
  /api/ussd/debug/{sessionId}:
    get:
      operationId: debugSession
      tags: [Sessions]
      summary: The state and context of a session, with secrets masked
      parameters:
        - { name: sessionId, in: path, required: true, schema: { type: string } }
        - { name: gateway, in: query, description: Chooses among sessions with one id, schema: { type: string } }
        - { name: phone, in: query, description: Likewise, schema: { type: string } }
      responses:
        "200": { $ref: "#/components/responses/object" }
        "404": { $ref: "#/components/responses/error" }
  /api/maintenance:
    get:
      operationId: getMaintenance
      tags: [Maintenance]
      summary: Whether the service is closed
      responses:
        "200": { $ref: "#/components/responses/maintenance" }
    put:
      operationId: setMaintenance
      tags: [Maintenance]
      summary: Closes or opens the service on all instances
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Maintenance" }
      responses:
        "200": { $ref: "#/components/responses/maintenance" }
        "400": { $ref: "#/components/responses/error" }
  /api/funnels:
    get:
      operationId: listFunnels
      tags: [Funnels]
      summary: For each flow, what callers did at each screen, summed over all instances
      parameters:
        - { name: days, in: query, schema: { type: integer, minimum: 1, maximum: 3660, default: 7 } }
        - {
            name: to,
            in: query,
            description: "The last day, in UTC; today unless set",
            schema: { type: string, format: date },
          }
        - { name: flow, in: query, description: Only the flow with this id, schema: { type: string } }
      responses:
        "200":
          description: The flows, each with its screens in order
          content:
            application/json:
              schema:
                type: object
                required: [from, to, flows]
                properties:
                  from: { type: string, format: date }
                  to: { type: string, format: date }
                  flows:
                    type: array
                    items:
                      type: object
                      required: [flow, screens]
                      properties:
                        flow: { type: string }
                        screens: { type: array, items: { $ref: "#/components/schemas/FunnelScreen" } }
        "404": { $ref: "#/components/responses/error" }
        "503": { $ref: "#/components/responses/error" }
  /api/callers/{phone}:
    get:
      operationId: getCaller
      tags: [Callers]
      summary: One caller's writes, messages, PIN lock, language and past dialogues. Each look-up is audited
      parameters:
        - $ref: "#/components/parameters/phone"
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: Newest first. A phone of which nothing is known has empty lists
          content:
            application/json:
              schema:
                type: object
                required: [phone, language, pin, writes, writeCount, sms, dialogues]
                properties:
                  phone: { type: string }
                  language: { type: string, nullable: true, description: The saved choice }
                  pin:
                    type: object
                    properties:
                      isSet: { type: boolean }
                      wrongGuesses: { type: integer }
                      lockedUntil: { type: string, format: date-time, nullable: true }
                  writes: { type: array, items: { $ref: "#/components/schemas/Write" } }
                  writeCount: { type: integer }
                  sms: { type: array, items: { type: object } }
                  smsReceived:
                    { type: array, items: { type: object }, description: What became of each. No text is kept }
                  optOut: { $ref: "#/components/schemas/OptOut" }
                  dialogues:
                    type: array
                    nullable: true
                    description: The last 20. Null unless CALLER_HISTORY_DAYS is set
                    items: { type: object }
    delete:
      operationId: eraseCaller
      tags: [Callers]
      summary: Erases what is held for one phone, and says what is left. It cannot be undone
      parameters:
        - $ref: "#/components/parameters/phone"
      responses:
        "200":
          description: What was erased, what must be kept and why, and the tables that still hold the number
          content:
            application/json:
              schema:
                type: object
                required: [erased, kept, stillIn]
                properties:
                  erased: { type: object, additionalProperties: { type: integer } }
                  kept:
                    type: array
                    items: { type: object, properties: { what: { type: string }, why: { type: string } } }
                  stillIn:
                    type: array
                    items:
                      type: object
                      properties:
                        table: { type: string }
                        rows: { type: integer, nullable: true, description: Null if it could not be searched in time }
  /api/callers/{phone}/export:
    post:
      operationId: exportCaller
      tags: [Callers]
      summary: All that is held for one phone, to hand to that person
      parameters:
        - $ref: "#/components/parameters/phone"
      responses:
        "200": { $ref: "#/components/responses/object" }
  /api/callers/{phone}/opt-out:
    put:
      operationId: setOptOut
      tags: [Callers]
      summary: Stops or allows broadcasts and optional SMS to one phone, as its own STOP or START would
      parameters:
        - $ref: "#/components/parameters/phone"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [optedOut]
              properties:
                optedOut: { type: boolean }
      responses:
        "200":
          description: How it now stands
          content:
            application/json:
              schema:
                type: object
                properties:
                  optOut: { $ref: "#/components/schemas/OptOut" }
  /api/surveys:
    get:
      operationId: listSurveys
      tags: [Surveys]
      summary: Each survey's questions, and how many responses it has in each status
      responses:
        "200": { $ref: "#/components/responses/object" }
  /api/surveys/{id}/export:
    post:
      operationId: exportSurvey
      tags: [Surveys]
      summary: The responses as CSV, oldest first
      parameters:
        - {
            name: id,
            in: path,
            required: true,
            description: The id of the flow,
            schema: { type: string, pattern: "^[^\\x00]+$" },
          }
        - { name: status, in: query, schema: { type: string, enum: [unfinished, submitting, finished] } }
        - { name: round, in: query, schema: { type: string, pattern: "^[^\\x00]*$" } }
        - {
            name: since,
            in: query,
            description: Only those changed on this day (UTC) or later,
            schema: { type: string, format: date },
          }
        - name: separator
          in: query
          description: A spreadsheet whose decimal mark is the comma needs `semicolon`
          schema: { type: string, enum: [comma, semicolon], default: comma }
      responses:
        "200":
          description: One row for each response, and one column for each question
          content:
            text/csv:
              schema: { type: string }
        "404": { $ref: "#/components/responses/error" }
  /api/connections:
    get:
      operationId: listConnections
      tags: [Connections]
      summary: The app's connections, each `ready`, `down` or `stopped` at this instance
      responses:
        "200": { $ref: "#/components/responses/object" }
  /api/connections/{name}:
    put:
      operationId: setConnection
      tags: [Connections]
      summary: Stops or starts one connection on all instances
      parameters:
        - { name: name, in: path, required: true, schema: { type: string } }
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [stopped]
              properties:
                stopped: { type: boolean }
      responses:
        "200": { $ref: "#/components/responses/object" }
        "404": { $ref: "#/components/responses/error" }
        "502": { $ref: "#/components/responses/error" }
  /api/writes:
    get:
      operationId: listWrites
      tags: [Writes]
      summary: The writes in the journal, newest first, with their phone numbers masked
      parameters:
        - name: state
          in: query
          description: All unless set. `unknown` also lists a stranded write whose outcome is unknown
          schema: { type: string, enum: [unsettled, running, pending, done, failed, unknown, held, stranded, waiting] }
        - { name: phone, in: query, schema: { $ref: "#/components/schemas/Phone" } }
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/offset"
      responses:
        "200":
          description: One page
          content:
            application/json:
              schema:
                type: object
                required: [writes, count]
                properties:
                  writes: { type: array, items: { $ref: "#/components/schemas/Write" } }
                  count: { type: integer, description: On all pages }
  /api/writes/{id}:
    get:
      operationId: getWrite
      tags: [Writes]
      summary: One write, with the whole phone number and the other writes of its hop
      parameters:
        - $ref: "#/components/parameters/writeId"
      responses:
        "200":
          description: The write
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Write"
                  - type: object
                    required: [chain]
                    properties:
                      chain:
                        type: array
                        description: The writes of its hop in the order they ran, this one included
                        items: { $ref: "#/components/schemas/Write" }
        "404": { $ref: "#/components/responses/error" }
  /api/blocked-flows:
    get:
      operationId: listBlockedFlows
      tags: [Writes]
      summary: The waiting flows that this server's release cannot take, by cause
      responses:
        "200":
          description: Those that are held, and those that will be when their outcome comes
          content:
            application/json:
              schema:
                type: object
                required: [flows, count]
                properties:
                  count: { type: integer }
                  flows:
                    type: array
                    items:
                      type: object
                      required: [flow, state, service, why, fix, count, writes]
                      properties:
                        flow: { type: string }
                        state: { type: string }
                        service: { type: string }
                        why: { type: string }
                        fix: { type: string, description: The migrate or other change that would let them go on }
                        count: { type: integer }
                        writes: { type: array, items: { type: string }, description: The ids of the first ten }
  /api/writes/{id}/claim:
    post:
      operationId: claimWrite
      tags: [Writes]
      summary: Stops an unsettled write's flow from going on by itself, so that an operator can deal with it by hand
      parameters:
        - $ref: "#/components/parameters/writeId"
      responses:
        "200":
          description: The write, which is now stranded
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Write" }
        "404": { $ref: "#/components/responses/error" }
        "409": { $ref: "#/components/responses/error" }
  /api/writes/{id}/cancel:
    post:
      operationId: cancelWrite
      tags: [Writes]
      summary: Ends a flow at its timer or open question, and withdraws what it has asked of other phones
      parameters:
        - $ref: "#/components/parameters/writeId"
      responses:
        "200":
          description: The write, which is now settled
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Write" }
        "404": { $ref: "#/components/responses/error" }
        "409": { $ref: "#/components/responses/error" }
  /api/writes/{id}/settle:
    post:
      operationId: settleWrite
      tags: [Writes]
      summary: Records what became of an unsettled write, and can have its flow carried on
      parameters:
        - $ref: "#/components/parameters/writeId"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [outcome]
              properties:
                outcome: { type: string, enum: [done, failed], description: "`failed` means that nothing was done" }
                note: { type: string, maxLength: 1000, example: On the bank's statement }
                carryOn:
                  type: boolean
                  default: false
                  description: Has a worker run what follows the write in its flow. Without it, nothing more runs
                output: { description: "What the write would have returned, for a flow that is carried on" }
      responses:
        "200":
          description: The write as it is now. With carryOn, it is settled once a worker has taken its flow on
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Write" }
        "404": { $ref: "#/components/responses/error" }
        "409": { $ref: "#/components/responses/error" }
  /api/flows:
    post:
      operationId: startFlow
      tags: [Flows]
      summary: Starts a flow with no dial for a phone, once for its key
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [flow, phone, key]
              additionalProperties: false
              properties:
                flow: { type: string, description: The id of one of the app's `flows` }
                phone: { $ref: "#/components/schemas/Phone" }
                key: { type: string, minLength: 1, maxLength: 1000 }
                input: { type: object }
                silent: { type: boolean, description: It sends no SMS }
                withinMs: { type: number, description: How long each question waits for a dial. 7 days unless set }
                serviceCode: { $ref: "#/components/schemas/ServiceCode" }
      responses:
        "200": { $ref: "#/components/responses/flow" }
        "202": { $ref: "#/components/responses/flow" }
        "400": { $ref: "#/components/responses/error" }
        "409": { $ref: "#/components/responses/error" }
  /api/flows/{key}:
    get:
      operationId: getFlow
      tags: [Flows]
      summary: How a started flow stands
      parameters:
        - $ref: "#/components/parameters/flowKey"
      responses:
        "200": { $ref: "#/components/responses/flow" }
        "404": { $ref: "#/components/responses/error" }
  /api/flows/{key}/cancel:
    post:
      operationId: cancelFlow
      tags: [Flows]
      summary: Ends a started flow that waits or has not begun
      parameters:
        - $ref: "#/components/parameters/flowKey"
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                before: { type: string, description: The name of a write. A flow that has made it is not cancelled }
      responses:
        "200": { $ref: "#/components/responses/flow" }
        "400": { $ref: "#/components/responses/error" }
        "404": { $ref: "#/components/responses/error" }
        "409": { $ref: "#/components/responses/error" }
  /api/jobs:
    get:
      operationId: listJobs
      tags: [Jobs]
      summary: Jobs in one state, newest first
      parameters:
        - name: state
          in: query
          schema: { type: string, enum: [created, retry, active, completed, failed], default: failed }
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/offset"
      responses:
        "200":
          description: One page
          content:
            application/json:
              schema:
                type: object
                required: [jobs, count]
                properties:
                  count: { type: integer }
                  jobs:
                    type: array
                    items:
                      type: object
                      properties:
                        id: { type: string }
                        name: { type: string }
                        state: { type: string }
                        attempts: { type: integer }
                        error: { type: string, nullable: true }
                        createdAt: { type: string, format: date-time }
  /api/jobs/{id}/retry:
    post:
      operationId: retryJob
      tags: [Jobs]
      summary: Gives a failed job one more attempt
      parameters:
        - {
            name: id,
            in: path,
            required: true,
            schema: { type: string, pattern: "^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$" },
          }
      responses:
        "202": { $ref: "#/components/responses/object" }
        "404": { $ref: "#/components/responses/error" }
  /api/schedules:
    get:
      operationId: listSchedules
      tags: [Jobs]
      summary: Scheduled jobs, with the next and the last run of each
      responses:
        "200":
          description: By name
          content:
            application/json:
              schema:
                type: object
                required: [schedules]
                properties:
                  schedules:
                    type: array
                    items:
                      type: object
                      properties:
                        name: { type: string }
                        cron: { type: string }
                        timeZone: { type: string }
                        isActive: { type: boolean, description: A worker has seen to it in the last 30 seconds }
                        nextRunAt: { type: string, format: date-time, nullable: true }
                        lastRun:
                          type: object
                          nullable: true
                          properties:
                            at: { type: string, format: date-time, description: The time that it was for }
                            jobId: { type: string }
                            state: { type: string, nullable: true, description: Null once the job is no longer kept }
  /api/sms:
    get:
      operationId: listSms
      tags: [Jobs]
      summary: Messages and what became of them, newest first. Only those in the outbox show their text
      parameters:
        - { name: to, in: query, schema: { $ref: "#/components/schemas/Phone" } }
        - { name: delivery, in: query, schema: { type: string, enum: [pending, delivered, failed] } }
        - $ref: "#/components/parameters/limit"
      responses:
        "200": { $ref: "#/components/responses/object" }
  /api/broadcasts:
    get:
      operationId: listBroadcasts
      tags: [Broadcasts]
      summary: Messages to many phones and how far each has come, newest first
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/offset"
      responses:
        "200":
          description: One page
          content:
            application/json:
              schema:
                type: object
                properties:
                  broadcasts: { type: array, items: { $ref: "#/components/schemas/BroadcastProgress" } }
    post:
      operationId: startBroadcast
      tags: [Broadcasts]
      summary: Sends one message to many phones, once for its key
      x-max-body-bytes: 4194304
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Broadcast"
                - { type: object, required: [key] }
      responses:
        "200": { $ref: "#/components/responses/phoneList" }
        "202": { $ref: "#/components/responses/phoneList" }
        "400": { $ref: "#/components/responses/error" }
        "409": { $ref: "#/components/responses/error" }
  /api/broadcasts/preview:
    post:
      operationId: previewBroadcast
      tags: [Broadcasts]
      summary: Counts the phones and SMS parts of a broadcast, and sends nothing
      x-max-body-bytes: 4194304
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Broadcast" }
      responses:
        "200": { $ref: "#/components/responses/phoneList" }
        "400": { $ref: "#/components/responses/error" }
  /api/broadcasts/{key}:
    get:
      operationId: getBroadcast
      tags: [Broadcasts]
      summary: How far one broadcast has come
      parameters:
        - { name: key, in: path, required: true, schema: { type: string } }
      responses:
        "200": { $ref: "#/components/responses/broadcast" }
        "404": { $ref: "#/components/responses/error" }
  /api/broadcasts/{key}/cancel:
    post:
      operationId: cancelBroadcast
      tags: [Broadcasts]
      summary: Sends to no more of its phones. It cannot be undone
      parameters:
        - { name: key, in: path, required: true, schema: { type: string } }
      responses:
        "200": { $ref: "#/components/responses/broadcast" }
        "404": { $ref: "#/components/responses/error" }
  /api/audit:
    get:
      operationId: listAudit
      tags: [Audit]
      summary: Changes made through the served APIs and look-ups of callers, newest first
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/offset"
      responses:
        "200": { $ref: "#/components/responses/object" }
  /api/pins/{phone}/unlock:
    post:
      operationId: unlockPin
      tags: [PINs]
      summary: Lifts the lock after wrong PINs
      parameters:
        - $ref: "#/components/parameters/phone"
      responses:
        "200": { $ref: "#/components/responses/object" }
        "404": { $ref: "#/components/responses/error" }
  /api/pins/{phone}/reset:
    post:
      operationId: resetPin
      tags: [PINs]
      summary: Queues an SMS with a one-time code, with which the person sets a new PIN
      parameters:
        - $ref: "#/components/parameters/phone"
        - name: despiteSimSwap
          in: query
          description: Leaves out the SIM-swap check
          schema: { type: boolean }
      responses:
        "202": { $ref: "#/components/responses/object" }
        "404": { $ref: "#/components/responses/error" }
        "409": { $ref: "#/components/responses/error" }
        "503": { $ref: "#/components/responses/error" }
  /backends:
    get:
      operationId: listBackends
      tags: [Backends]
      summary: All registered backends
      responses:
        "200":
          description: The backends
          content:
            application/json:
              schema: { type: array, items: { $ref: "#/components/schemas/Backend" } }
    post:
      operationId: createBackend
      tags: [Backends]
      summary: Forwards a service code to a backend
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Backend"
                - { type: object, required: [service_code, callback_url] }
      responses:
        "201": { $ref: "#/components/responses/backend" }
        "409": { $ref: "#/components/responses/error" }
    put:
      operationId: updateBackend
      tags: [Backends]
      summary: Changes the fields given
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Backend"
                - { type: object, required: [id] }
      responses:
        "200": { $ref: "#/components/responses/backend" }
        "404": { $ref: "#/components/responses/error" }
    delete:
      operationId: deleteBackend
      tags: [Backends]
      summary: Stops forwarding a code
      parameters:
        - { name: id, in: query, required: true, schema: { $ref: "#/components/schemas/Id" } }
      responses:
        "200": { $ref: "#/components/responses/object" }
        "404": { $ref: "#/components/responses/error" }
  /backends/service:
    get:
      operationId: findBackend
      tags: [Backends]
      summary: The backend of a service code
      parameters:
        - { name: code, in: query, required: true, schema: { $ref: "#/components/schemas/ServiceCode" } }
      responses:
        "200": { $ref: "#/components/responses/backend" }
        "404": { $ref: "#/components/responses/error" }
  /backends/{id}:
    get:
      operationId: getBackend
      tags: [Backends]
      summary: One backend
      parameters:
        - { name: id, in: path, required: true, schema: { $ref: "#/components/schemas/Id" } }
      responses:
        "200": { $ref: "#/components/responses/backend" }
        "404": { $ref: "#/components/responses/error" }
  /ussd/test/callback:
    post:
      operationId: tryBackend
      tags: [Backends]
      summary: Passes one OLA request to a backend. Not in production
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [service_code, msisdn, session_id, transaction_id]
              properties:
                service_code: { $ref: "#/components/schemas/ServiceCode" }
                provider: { type: string, default: test }
                msisdn: { type: string }
                session_id: { $ref: "#/components/schemas/Reference" }
                transaction_id: { $ref: "#/components/schemas/Reference" }
                input: { type: string, default: "" }
      responses:
        "200": { $ref: "#/components/responses/object" }
        "503": { $ref: "#/components/responses/error" }
        "504": { $ref: "#/components/responses/error" }
  /api/identities/{phone}:
    get:
      operationId: getIdentity
      tags: [IXO]
      summary: A person's identity, claims and credentials
      parameters:
        - $ref: "#/components/parameters/phone"
      responses:
        "200": { $ref: "#/components/responses/object" }
        "404": { $ref: "#/components/responses/error" }
  /api/claims/{id}:
    get:
      operationId: getClaim
      tags: [IXO]
      summary: A signed claim, as the bytes that its id is the hash of
      parameters:
        - { name: id, in: path, required: true, schema: { type: string, pattern: "^\\w+$" } }
      responses:
        "200": { $ref: "#/components/responses/object" }
        "404": { $ref: "#/components/responses/error" }
  /api/credentials/verify:
    post:
      operationId: verifyCredential
      tags: [IXO]
      summary: Checks the proof of a credential or a claim
      requestBody:
        required: true
        content:
          application/json:
            schema: {}
      responses:
        "200": { $ref: "#/components/responses/object" }
  /api/merchants/{code}:
    put:
      operationId: setMerchant
      tags: [IXO]
      summary: Adds or changes a merchant
      parameters:
        - {
            name: code,
            in: path,
            required: true,
            schema: { type: string, pattern: "^[1-9]\\d{2,9}$", example: "1001" },
          }
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, address]
              properties:
                name: { $ref: "#/components/schemas/Label" }
                address: { type: string, description: The ixo1… address that is paid }
      responses:
        "200": { $ref: "#/components/responses/object" }
  /api/vouchers:
    get:
      operationId: listVouchers
      tags: [IXO]
      summary: A phone's vouchers
      parameters:
        - { name: phone, in: query, required: true, schema: { $ref: "#/components/schemas/Phone" } }
      responses:
        "200": { $ref: "#/components/responses/object" }
    post:
      operationId: issueVoucher
      tags: [IXO]
      summary: Issues a voucher. A request with the same reference issues no second one
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [phone, title, amount, expiresAt]
              properties:
                phone: { $ref: "#/components/schemas/Phone" }
                title: { $ref: "#/components/schemas/Label" }
                amount:
                  { type: string, pattern: "^[1-9]\\d{0,17}$", description: In the smallest unit, example: "5000000" }
                denom: { type: string, pattern: "^[A-Za-z][\\w/:.-]{2,127}$", default: uixo }
                expiresAt: { type: string, format: date-time }
                reference: { $ref: "#/components/schemas/Reference" }
      responses:
        "201": { $ref: "#/components/responses/object" }
        "200": { $ref: "#/components/responses/object" }
        "409": { $ref: "#/components/responses/error" }
components:
  securitySchemes:
    bearer: { type: http, scheme: bearer, description: ADMIN_TOKEN, or a JWT }
    basic: { type: http, scheme: basic }
  parameters:
    limit: { name: limit, in: query, schema: { type: integer, minimum: 1, maximum: 1000, default: 100 } }
    offset: { name: offset, in: query, schema: { type: integer, minimum: 0, maximum: 1000000000, default: 0 } }
    phone: { name: phone, in: path, required: true, schema: { $ref: "#/components/schemas/Phone" } }
    flowKey: { name: key, in: path, required: true, schema: { type: string, minLength: 1, maxLength: 1000 } }
    writeId:
      name: id
      in: path
      required: true
      schema: { type: string, pattern: "^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$" }
  schemas:
    Id: { type: integer, minimum: 0, maximum: 2147483647 }
    Phone: { type: string, pattern: "^[+ ]?[1-9]\\d{6,14}$", example: "+233241234567" }
    ServiceCode: { type: string, maxLength: 100, pattern: "^\\*\\d+(\\*\\d+)*#$", example: "*365#" }
    Label: { type: string, minLength: 1, maxLength: 30, pattern: "^[^\\x00-\\x1f]*$", example: Seed }
    Reference: { type: string, pattern: "^[ -~]{1,100}$", example: ref-1 }
    OptOut:
      type: object
      nullable: true
      description: Null unless the phone has opted out of SMS
      properties:
        source: { type: string, enum: [sms, provider, operator, app] }
        since: { type: string, format: date-time }
    Broadcast:
      type: object
      additionalProperties: false
      required: [phones, text]
      properties:
        key: { type: string, example: meeting-2027-01 }
        phones:
          {
            type: array,
            items: {},
            description: Numbers as text. Anything else is reported,
            example: ["+233241234567"],
          }
        text:
          description: One text for all, or a text for each language
          example: We meet on Friday at 10.
          oneOf:
            - { type: string }
            - { type: object, additionalProperties: { type: string } }
        country: { type: string, description: Of numbers with no +, example: GH }
        perSecond: { type: number, description: 10 unless set, example: 10 }
        quietHours:
          type: object
          additionalProperties: false
          required: [from, to, timeZone]
          properties:
            from: { type: string, example: "20:00" }
            to: { type: string, example: "08:00" }
            timeZone: { type: string, example: Africa/Accra }
    BroadcastProgress:
      type: object
      description: The counts from waiting to cancelled add up to phones. The key and the terms go 30 days after its end
      properties:
        key: { type: string }
        texts: { type: object, additionalProperties: { type: string } }
        perSecond: { type: number }
        quietHours: { type: object }
        state: { type: string, enum: [sending, quiet, failing, done, cancelled] }
        phones: { type: integer }
        waiting: { type: integer }
        accepted: { type: integer }
        outbox: { type: integer }
        rejected: { type: integer }
        unknown: { type: integer }
        stopped: { type: integer }
        cancelled: { type: integer }
        parts: { type: integer }
        problem: { type: string, nullable: true }
        startedAt: { type: string, format: date-time }
        endedAt: { type: string, format: date-time, nullable: true }
    Maintenance:
      type: object
      additionalProperties: false
      required: [enabled]
      properties:
        enabled: { type: boolean }
        message: { type: string, minLength: 1, description: It must fit the screen of every gateway that is on }
        allowedPhones: { type: array, maxItems: 1000, items: { $ref: "#/components/schemas/Phone" } }
    Write:
      type: object
      required: [id, service, key, state, outcome, settled, phone, begunAt]
      properties:
        id: { type: string }
        service: { type: string }
        key: { type: string, description: The idempotency key that the write was given }
        state:
          type: string
          enum: [running, pending, done, failed, unknown, held, stranded, waiting]
          description: "`held` if its flow waits for a release that can take it, `stranded` if only an operator can finish it, `waiting` for a timer or an open question, and otherwise the outcome"
        outcome: { type: string, enum: [running, pending, done, failed, unknown] }
        settled: { type: boolean, description: Nothing is left to learn or to do }
        input: { description: With secrets masked }
        error: { type: string, nullable: true }
        result:
          type: string
          nullable: true
          description: What the caller's screen said of it. Null if that screen followed a PIN or another secret
        phone: { type: string }
        begunAt: { type: string, format: date-time }
        endedAt: { type: string, format: date-time, nullable: true }
        nextLookAt: { type: string, format: date-time, nullable: true, description: When a worker next sees to it }
        settledBy: { type: string, nullable: true, description: The operator who settled it }
        claimedBy: { type: string, description: The operator who took its flow in hand }
        waitsFor: { type: string, enum: [time, phones, answer], description: Set if the write does nothing but wait }
        heldBecause: { type: string, description: Why the last release that tried could not take its flow }
        note: { type: string, nullable: true }
        unreadable: { type: string, description: "Why input, error, result and note could not be opened, if so" }
    FunnelScreen:
      type: object
      required: [screen, label, closing, reached, dropped, exited, invalid, resumed]
      properties:
        screen: { type: string, description: The id of its state }
        label: { type: string }
        closing: { type: boolean, description: It ends the dialogue }
        reached: { type: integer, description: Arrivals from another screen or a dial }
        dropped: { type: integer, description: "Visits that nothing followed, with those still under way" }
        exited: { type: integer, description: Visits ended by Exit or by an error }
        invalid: { type: integer, description: Entries refused }
        resumed: { type: integer, description: Redials that went on from here }
    Backend:
      type: object
      properties:
        id: { $ref: "#/components/schemas/Id" }
        service_code: { $ref: "#/components/schemas/ServiceCode" }
        callback_url:
          {
            type: string,
            maxLength: 2000,
            pattern: "^[Hh][Tt][Tt][Pp][Ss]?://[!-~]+$",
            example: "https://bank.example/ussd",
          }
        name: { type: string, maxLength: 200, pattern: "^[^\\x00-\\x1f]*$", example: Bank }
        type: { type: string, enum: [http] }
        method: { type: string, enum: [POST, GET, PUT] }
        status: { type: string, enum: [active, inactive] }
        timeout: { type: integer, minimum: 1, maximum: 60, description: "Seconds for each try; 5 unless set" }
        retries: { type: integer, minimum: 0, maximum: 10, description: 2 unless set }
        created_at: { type: string, description: Set by the server }
        updated_at: { type: string, description: Set by the server }
  responses:
    flow:
      description: The flow. A start answers 202 the first time, and 200 after that
      content:
        application/json:
          schema:
            type: object
            required: [key, state]
            properties:
              key: { type: string }
              state: { type: string, enum: [running, waiting, finished, failed, cancelled, expired, forgotten] }
              waitsFor: { type: string, enum: [time, phones, answer] }
              until: { type: string, format: date-time }
              output: { description: "What it gave to `finish`, unless that was private or behind a secret" }
    object:
      description: Done
      content:
        application/json:
          schema: { type: object }
    backend:
      description: The backend
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Backend" }
    broadcast:
      description: The broadcast
      content:
        application/json:
          schema: { $ref: "#/components/schemas/BroadcastProgress" }
    phoneList:
      description: What the list held
      content:
        application/json:
          schema:
            type: object
            properties:
              phones: { type: integer }
              duplicates: { type: integer }
              invalid: { type: integer }
              invalidNumbers: { type: array, description: The first 100, items: { type: object } }
              isNew: { type: boolean, description: Of a start. False if its key had started it before }
              stopped: { type: integer, description: Of a preview. Phones that have said STOP }
              parts: { type: integer, description: Of a preview. The SMS that the others would be billed as }
              languages: { type: object, description: Of a preview }
    maintenance:
      description: The switch
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Maintenance" }
    error:
      description: What went wrong
      content:
        application/json:
          schema:
            type: object
            required: [error, message]
            properties:
              error: { type: string }
              message: { type: string }
