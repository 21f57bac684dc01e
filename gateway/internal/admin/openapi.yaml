openapi: 3.0.3
info:
  title: mcfed admin API
  version: "1"
  description: |
    Any node answers for the whole system. Every operation but signing in needs a token or a session.
    Those that change something need the operator's token; a dispatcher may act on groups as themselves. NAME stands for sip:NAME@DOMAIN wherever a request names a user
    or a group of this system. An unknown field or parameter is refused.
  license: {name: Apache-2.0, url: "https://www.apache.org/licenses/LICENSE-2.0"}
servers:
  - url: /api/v1
security:
  - token: []
  - session: []
paths:
  /openapi.yaml:
    get:
      operationId: getOpenAPI
      summary: This file
      responses:
        "200": {description: This file, content: {application/yaml: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Error"}
  /session:
    post:
      operationId: signIn
      summary: Sign in as a user who has the dispatch permission
      security: []
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/SignIn"}}}}
      responses:
        "200": {description: The session is in a cookie, content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: signOut
      summary: End the caller's session, on every node
      responses:
        "204": {description: It has ended}
        default: {$ref: "#/components/responses/Error"}
  /system:
    get:
      operationId: getSystem
      summary: The system, the node that answers, and the caller's role
      responses:
        "200": {description: The system, content: {application/json: {schema: {$ref: "#/components/schemas/System"}}}}
        default: {$ref: "#/components/responses/Error"}
  /nodes:
    get:
      operationId: listNodes
      summary: The live nodes
      responses:
        "200": {description: By name, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Node"}}}}}
        default: {$ref: "#/components/responses/Error"}
  /partners:
    get:
      operationId: listPartners
      summary: The partner links and their health
      responses:
        "200": {description: As configured, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Partner"}}}}}
        default: {$ref: "#/components/responses/Error"}
  /areas:
    get:
      operationId: listAreas
      summary: The named areas
      responses:
        "200": {description: By name, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Area"}}}}}
        default: {$ref: "#/components/responses/Error"}
  /events:
    get:
      operationId: followEvents
      summary: What changes, as server-sent events
      description: Each data line is an Event. The first has the topic "alive"; read the state after it, and nothing is missed.
      responses:
        "200": {description: A stream without end, content: {text/event-stream: {schema: {$ref: "#/components/schemas/Event"}}}}
        default: {$ref: "#/components/responses/Error"}
  /backup:
    get:
      operationId: getBackup
      summary: A consistent copy of a single node's state
      description: Needs the operator's token, as the copy holds positions and a secret key. With store.url the answer is 409.
      responses:
        "200": {description: The file to restore as store/records.db, content: {application/octet-stream: {schema: {type: string, format: binary}}}}
        default: {$ref: "#/components/responses/Error"}
  /users:
    get:
      operationId: listUsers
      summary: The local users
      parameters:
        - {name: q, in: query, description: "Text in the ID, organisation, a role or an alias", schema: {type: string}}
        - {name: id, in: query, description: Only these users, schema: {type: array, items: {type: string}}}
        - {name: after, in: query, description: The "next" of the page before, schema: {type: string}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 50000, default: 1000}}
      responses:
        "200": {description: One page, content: {application/json: {schema: {$ref: "#/components/schemas/Users"}}}}
        default: {$ref: "#/components/responses/Error"}
  /users/{id}:
    parameters: [{$ref: "#/components/parameters/ID"}]
    get:
      operationId: getUser
      summary: One local user
      responses:
        "200": {description: The user, content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: setReachable
      summary: Say whether a user behind local.server can be reached (operator)
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/UserChange"}}}}
      responses:
        "200": {description: The user, content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}}
        default: {$ref: "#/components/responses/Error"}
  /positions:
    post:
      operationId: movePositions
      summary: Update positions in bulk (operator)
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Positions"}}}}
      responses:
        "200": {description: Applied, content: {application/json: {schema: {$ref: "#/components/schemas/Moved"}}}}
        default: {$ref: "#/components/responses/Error"}
  /preview:
    post:
      operationId: previewCriteria
      summary: Who would match, and why
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Question"}}}}
      responses:
        "200": {description: Local users only, content: {application/json: {schema: {$ref: "#/components/schemas/Preview"}}}}
        default: {$ref: "#/components/responses/Error"}
  /groups:
    get:
      operationId: listGroups
      summary: The groups
      parameters:
        - {name: ended, in: query, description: Add ended groups that the border remembers, schema: {type: boolean, default: false}}
      responses:
        "200": {description: Newest first, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Group"}}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: startGroup
      summary: Raise an alert, or start a call or a data session, for a user (operator or dispatcher)
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Start"}}}}
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Error"}
  /groups/{id}:
    parameters: [{$ref: "#/components/parameters/ID"}]
    get:
      operationId: getGroup
      summary: One group, with its participants
      responses:
        "200": {description: The group, content: {application/json: {schema: {$ref: "#/components/schemas/GroupDetail"}}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: modifyGroup
      summary: Change criteria or participants, for a user (operator or dispatcher)
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Modify"}}}}
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Error"}
  /groups/{id}/end:
    parameters: [{$ref: "#/components/parameters/ID"}]
    post:
      operationId: endGroup
      summary: Cancel the alert, or release the call or the data session, for a user (operator or dispatcher)
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/End"}}}}
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Error"}
  /messages:
    post:
      operationId: sendMessage
      summary: Send one short data message for a user, without a session (operator)
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Message"}}}}
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Error"}
  /groups/{id}/ladder:
    parameters: [{$ref: "#/components/parameters/ID"}]
    get:
      operationId: getLadder
      summary: The group's messages, with hop times and trace IDs
      responses:
        "200": {description: In order of time, content: {application/json: {schema: {$ref: "#/components/schemas/Ladder"}}}}
        default: {$ref: "#/components/responses/Error"}
  /incidents:
    get:
      operationId: listIncidents
      summary: Search the record of incidents
      parameters:
        - {name: from, in: query, description: "Open at or after this RFC 3339 time, or date in UTC", schema: {type: string}}
        - {name: to, in: query, description: "Open at or before this time, or the end of this date", schema: {type: string}}
        - {name: user, in: query, description: Took part or acted, schema: {type: string}}
        - {name: q, in: query, description: "Text in the ID, the initiator, or any version of the text or the criteria", schema: {type: string}}
        - {name: after, in: query, description: The next of the page before, schema: {type: string}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 50}}
      responses:
        "200": {description: The newest first, content: {application/json: {schema: {$ref: "#/components/schemas/Incidents"}}}}
        default: {$ref: "#/components/responses/Error"}
  /incidents/{id}:
    parameters: [{$ref: "#/components/parameters/ID"}]
    get:
      operationId: getIncident
      summary: The record of a group, with its participants and its timeline
      parameters:
        - {name: number, in: query, description: Which of the incidents that had this ID; by default the latest, schema: {type: integer, minimum: 1}}
        - {name: format, in: query, schema: {type: string, enum: [json, csv, html], default: json}}
      responses:
        "200":
          description: The record, its timeline for a spreadsheet, or a page to print
          content:
            application/json: {schema: {$ref: "#/components/schemas/IncidentDetail"}}
            text/csv: {schema: {type: string}}
            text/html: {schema: {type: string}}
        default: {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
    session: {type: apiKey, in: cookie, name: mcfed-DOMAIN}
  parameters:
    ID: {name: id, in: path, required: true, description: "NAME or sip:NAME@DOMAIN, URL-encoded", schema: {type: string}}
  responses:
    Outcome: {description: The MC server accepted it, content: {application/json: {schema: {$ref: "#/components/schemas/Outcome"}}}}
    Error:
      description: |
        400 bad request; 401 no valid token or session; 403 not for this role or from this site; 404 not found; 409 the kind is
        unclear, or the node has no built-in server; 413 over 16 MiB; 422 the MC server refused;
        429 too many failed sign-ins; 503 try again; 504 no answer, and the action may yet take effect.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  schemas:
    Kind: {type: string, enum: [alert, call, data]}
    Service: {type: string, enum: [mcptt, mcdata, mcvideo]}
    Urgency: {type: string, enum: [imminent-peril, emergency]}
    LinkState: {type: string, enum: [up, down, unknown]}
    Names: {type: array, items: {type: string}}
    Time: {type: string, format: date-time}
    Error:
      type: object
      required: [status, error]
      properties:
        status: {type: integer}
        error: {type: string}
        sip_status: {type: integer}
        warning: {type: integer, description: The MC warning number}
        rejected: {type: array, items: {$ref: "#/components/schemas/Rejection"}}
    System:
      type: object
      required: [domain, node, version, built_in, role, users, registered, labels]
      properties:
        domain: {type: string}
        node: {type: string}
        version: {type: string}
        built_in: {type: boolean}
        role: {type: string, enum: [read-only, operator, dispatcher]}
        users: {type: integer}
        registered: {type: integer}
        labels: {type: object, additionalProperties: {type: string}}
        jaeger_url: {type: string}
        session: {$ref: "#/components/schemas/Session"}
        map: {$ref: "#/components/schemas/BaseMap"}
    SignIn:
      type: object
      required: [user, password]
      properties:
        user: {type: string}
        password: {type: string, format: password}
    Session:
      type: object
      required: [user, expires]
      properties:
        user: {type: string}
        expires: {$ref: "#/components/schemas/Time"}
    BaseMap:
      type: object
      required: [tiles, max_zoom]
      properties:
        tiles: {type: string, description: "A URL with {z}, {x} and {y} in it"}
        attribution: {type: string}
        max_zoom: {type: integer}
    Node:
      type: object
      required: [name, ready, groups]
      properties:
        name: {type: string}
        version: {type: string}
        started: {$ref: "#/components/schemas/Time"}
        ready: {type: boolean}
        problem: {type: string}
        groups: {type: integer}
    Partner:
      type: object
      required: [domain, trust, state, addresses, media, inbound, outbound, received, sent, refused, pending, dialogs]
      properties:
        domain: {type: string}
        trust: {type: string}
        state: {$ref: "#/components/schemas/LinkState"}
        since: {$ref: "#/components/schemas/Time"}
        error: {type: string}
        last_heard: {$ref: "#/components/schemas/Time"}
        media:
          description: How media crosses the link. It is refused if the agreement requires encryption and the partner does not encrypt.
          type: string
          enum: [encrypted, clear, refused, unknown]
        addresses: {type: array, items: {$ref: "#/components/schemas/Address"}}
        inbound: {$ref: "#/components/schemas/Names"}
        outbound: {$ref: "#/components/schemas/Names"}
        received: {type: integer}
        sent: {type: integer}
        refused: {type: integer}
        pending: {type: integer}
        dialogs: {type: integer}
    Address:
      type: object
      required: [address, node, state]
      properties:
        address: {type: string}
        node: {type: string}
        state: {$ref: "#/components/schemas/LinkState"}
        round_trip_ms: {type: number}
        error: {type: string}
    Event:
      type: object
      required: [topic]
      properties:
        topic: {type: string, enum: [alive, group, incident, ladder, user, partner, node]}
        ids: {$ref: "#/components/schemas/Names"}
    Point:
      type: object
      required: [lat, lon]
      properties:
        lat: {type: number}
        lon: {type: number}
    Area:
      type: object
      required: [name, polygons]
      properties:
        name: {type: string}
        polygons: {type: array, items: {type: array, items: {type: array, items: {$ref: "#/components/schemas/Point"}}}, description: Each is an outer ring followed by its holes}
        shapes: {type: array, items: {$ref: "#/components/schemas/Shape"}, description: The corridors and circles of its buffered lines and points}
    Shape:
      type: object
      required: [kind, points]
      properties:
        kind: {type: string, enum: [circle, polygon, corridor]}
        points: {type: array, items: {$ref: "#/components/schemas/Point"}}
        radius: {type: number, description: Metres}
        negated: {type: boolean}
        name: {type: string}
    User:
      type: object
      required: [id, registered]
      properties:
        id: {type: string}
        softphone: {type: boolean}
        legacy: {type: boolean, description: The client is an MC client without ad hoc groups.}
        org: {type: string}
        roles: {$ref: "#/components/schemas/Names"}
        permissions: {$ref: "#/components/schemas/Names"}
        registered: {type: boolean}
        devices: {type: integer}
        aliases: {$ref: "#/components/schemas/Names"}
        position: {$ref: "#/components/schemas/Point"}
        fixes: {type: array, items: {$ref: "#/components/schemas/Fix"}, description: "The latest of each device, newest first"}
    Fix:
      type: object
      required: [position, time]
      properties:
        device: {type: string, description: Absent for a position that was set through the API}
        position: {$ref: "#/components/schemas/Point"}
        time: {type: string, format: date-time}
        uncertainty: {type: number, description: In metres}
        old: {type: boolean, description: Older than local.location.max_age}
    Users:
      type: object
      required: [users]
      properties:
        users: {type: array, items: {$ref: "#/components/schemas/User"}}
        next: {type: string}
    Position:
      type: object
      required: [user, lat, lon]
      properties:
        user: {type: string}
        lat: {type: number}
        lon: {type: number}
        time: {type: string, format: date-time, description: "When it was measured. Absent or in the future, it is now"}
        uncertainty: {type: number, minimum: 0, description: In metres}
    UserChange:
      type: object
      required: [reachable]
      properties:
        reachable: {type: boolean, description: An unreachable user meets no criteria}
    Positions:
      type: object
      required: [positions]
      properties:
        positions: {type: array, items: {$ref: "#/components/schemas/Position"}}
        partial: {type: boolean, description: Apply the good rows although others are bad}
    Moved:
      type: object
      required: [updated]
      properties:
        updated: {type: integer}
        rejected: {type: array, items: {$ref: "#/components/schemas/Rejection"}, description: At most the first 1000}
        outdated: {type: array, items: {$ref: "#/components/schemas/Rejection"}, description: Rows older than a known position; at most the first 1000}
    Rejection:
      type: object
      required: [index, user, error]
      properties:
        index: {type: integer}
        user: {type: string}
        error: {type: string}
    Question:
      type: object
      required: [criteria]
      properties:
        criteria: {type: string}
        user: {type: string, description: The requester whose position a near term needs}
        explain: {$ref: "#/components/schemas/Names"}
        limit: {type: integer, description: Bounds each list of verdicts; 100 by default}
    Preview:
      type: object
      required: [criteria, shapes, ids, matches, unregistered, explained, partners]
      properties:
        refusal: {type: string, description: "Why a new group on these criteria would be refused, if it would"}
        criteria: {type: string}
        shapes: {type: array, items: {$ref: "#/components/schemas/Shape"}}
        ids: {$ref: "#/components/schemas/Names"}
        matches: {type: array, items: {$ref: "#/components/schemas/Verdict"}}
        unregistered: {type: array, items: {$ref: "#/components/schemas/Verdict"}, description: Would match if registered}
        explained: {type: array, items: {$ref: "#/components/schemas/Verdict"}}
        partners: {type: array, items: {$ref: "#/components/schemas/Reach"}}
    Verdict:
      type: object
      required: [id, matches, registered, terms]
      properties:
        id: {type: string}
        matches: {type: boolean}
        registered: {type: boolean}
        terms: {type: array, items: {$ref: "#/components/schemas/Reason"}}
    Reason:
      type: object
      required: [term, holds, detail]
      properties:
        term: {type: string}
        holds: {type: boolean}
        detail: {type: string}
    Reach:
      type: object
      required: [domain, services]
      properties:
        domain: {type: string}
        services: {$ref: "#/components/schemas/Names"}
        why: {type: string}
        widened: {type: string, description: Why the partner would be asked about a larger area than the criteria say.}
    Group:
      type: object
      required: [id, primary, part, state, node, kinds, created, members, waiting]
      properties:
        id: {type: string}
        primary: {type: string}
        part: {type: string, enum: [primary, partner, border]}
        state: {type: string, enum: [live, seen, ended]}
        node: {type: string}
        kinds: {type: array, items: {$ref: "#/components/schemas/Kind"}}
        urgency: {$ref: "#/components/schemas/Urgency"}
        form: {type: string, enum: [private, message], description: The group is only a private call or a single message}
        initiator: {type: string}
        created: {$ref: "#/components/schemas/Time"}
        criteria: {type: string}
        revision: {type: integer}
        members: {type: integer}
        waiting: {type: integer}
        results: {type: array, items: {$ref: "#/components/schemas/Result"}}
        left_out: {type: array, items: {$ref: "#/components/schemas/LeftOut"}}
        alert: {$ref: "#/components/schemas/Alert"}
        shapes: {type: array, items: {$ref: "#/components/schemas/Shape"}}
    Alert:
      type: object
      required: [service, initiator]
      properties:
        service: {$ref: "#/components/schemas/Service"}
        initiator: {type: string}
        info: {type: string}
    Result:
      type: object
      required: [domain, outcome]
      properties:
        domain: {type: string}
        outcome: {type: string, enum: [ok, partial, pending, refused, unreachable, not-asked]}
        warning: {type: integer}
    LeftOut:
      type: object
      description: How many users of one system are missing for one cause.
      required: [domain, cause, users]
      properties:
        domain: {type: string}
        cause: {type: string, enum: [limit, agreement, unreached, no-position]}
        users: {type: integer}
    GroupDetail:
      allOf:
        - $ref: "#/components/schemas/Group"
        - type: object
          required: [participants]
          properties:
            participants: {type: array, items: {$ref: "#/components/schemas/Participant"}}
            talker: {type: string}
            trace_id: {type: string}
    Participant:
      type: object
      required: [kind, id, system, state, reason]
      properties:
        kind: {$ref: "#/components/schemas/Kind"}
        id: {type: string}
        system: {type: string}
        alias: {type: string}
        state: {type: string, enum: [waiting, alerted, unacknowledged, leaving, invited, joined, declined, left, removed, unanswered, failed, unreached, matched, out]}
        terms: {type: string, description: The terms of the criteria that a local user meets now}
        reason: {type: string, enum: [criteria, initiator, listed, stay-in, in-communication, manually-removed]}
        status: {type: integer}
        warning: {type: integer}
    Incident:
      type: object
      required: [id, number, primary, part, kinds, began, people, reached]
      properties:
        id: {type: string, description: The group's}
        number: {type: integer, description: Counts the incidents that have had this ID}
        primary: {type: string}
        part: {type: string, enum: [primary, partner, border]}
        kinds: {type: array, items: {$ref: "#/components/schemas/Kind"}}
        urgency: {$ref: "#/components/schemas/Urgency"}
        form: {type: string, enum: [private, message], description: The group was only a private call or a single message}
        initiator: {type: string}
        position: {$ref: "#/components/schemas/Point"}
        text: {type: string}
        criteria: {type: string}
        began: {$ref: "#/components/schemas/Time"}
        ended: {$ref: "#/components/schemas/Time"}
        people: {type: integer}
        reached: {type: integer, description: Those of the people who acknowledged or joined}
        results: {type: array, items: {$ref: "#/components/schemas/Result"}}
        left_out: {type: array, items: {$ref: "#/components/schemas/LeftOut"}}
        incomplete: {type: boolean, description: Entries were lost}
        trace_id: {type: string}
    Incidents:
      type: object
      required: [incidents]
      properties:
        incidents: {type: array, items: {$ref: "#/components/schemas/Incident"}}
        next: {type: string}
        "off": {type: boolean, description: New incidents are not kept}
    IncidentDetail:
      allOf:
        - $ref: "#/components/schemas/Incident"
        - type: object
          required: [participants, timeline]
          properties:
            participants: {type: array, items: {$ref: "#/components/schemas/Involvement"}}
            timeline: {type: array, items: {$ref: "#/components/schemas/IncidentEntry"}}
    Involvement:
      allOf:
        - $ref: "#/components/schemas/Participant"
        - type: object
          required: [added]
          properties:
            added: {$ref: "#/components/schemas/Time"}
            reached: {$ref: "#/components/schemas/Time"}
            left: {$ref: "#/components/schemas/Time"}
            why: {type: string}
            talks: {type: integer}
            talk_seconds: {type: number}
    IncidentEntry:
      type: object
      required: [time, what]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        what: {type: string, enum: [began, ended, text, criteria, urgency, state, talked, message, request, answer, left-out, resumed, lost]}
        says: {type: string, description: "The entry in words, as plain text"}
        by: {type: string, description: The user whose request caused it}
        by_token: {type: boolean, description: "The request was made in that user's name, with the operator's token"}
        users: {$ref: "#/components/schemas/Names"}
        why: {type: string}
        trace_id: {type: string}
        kind: {$ref: "#/components/schemas/Kind"}
        state: {type: string}
        reason: {type: string}
        urgency: {$ref: "#/components/schemas/Urgency"}
        system: {type: string}
        text: {type: string}
        revision: {type: integer}
        status: {type: integer}
        warning: {type: integer}
        count: {type: integer}
        seconds: {type: number}
    Ladder:
      type: object
      required: [hops, omitted]
      properties:
        hops: {type: array, items: {$ref: "#/components/schemas/Hop"}}
        omitted: {type: integer}
    Hop:
      type: object
      required: [time, took_ms, from, to, procedure, status, count, trace_id, traced]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        took_ms: {type: number}
        from: {type: string}
        to: {type: string}
        procedure: {type: string}
        status: {type: integer}
        warning: {type: integer}
        count: {type: integer}
        trace_id: {type: string}
        traced: {type: boolean}
    Start:
      type: object
      required: [user, kind]
      properties:
        user: {type: string}
        kind: {$ref: "#/components/schemas/Kind"}
        criteria: {type: string}
        users: {$ref: "#/components/schemas/Names"}
        group: {type: string, description: The alert to start a call or data session on}
        alias: {type: string}
        info: {type: string}
        service: {$ref: "#/components/schemas/Service"}
        urgency: {$ref: "#/components/schemas/Urgency"}
        broadcast: {type: boolean}
    Modify:
      type: object
      required: [user]
      properties:
        user: {type: string}
        kind: {$ref: "#/components/schemas/Kind"}
        criteria: {type: string}
        add: {$ref: "#/components/schemas/Names"}
        remove: {$ref: "#/components/schemas/Names"}
        stay_in: {type: boolean, description: "Criteria never remove those added. By default true in a call, false in a data session"}
        manually_remove: {type: boolean, description: "Criteria never bring back those removed. By default true in a call, false in a data session"}
        info: {type: string}
    End:
      type: object
      required: [user]
      properties:
        user: {type: string}
        kind: {$ref: "#/components/schemas/Kind"}
        originated_by: {type: string, description: Who raised the alert of another system}
    Message:
      type: object
      required: [user, text]
      description: One of criteria, users and group says who is meant.
      properties:
        user: {type: string}
        text: {type: string}
        criteria: {type: string}
        users: {$ref: "#/components/schemas/Names"}
        group: {type: string, description: Those who now take part in it}
    Outcome:
      type: object
      required: [group, trace_id]
      properties:
        group: {type: string}
        results: {type: array, items: {$ref: "#/components/schemas/Result"}}
        left_out: {type: array, items: {$ref: "#/components/schemas/LeftOut"}}
        warnings: {$ref: "#/components/schemas/Names"}
        reached: {type: integer, description: The users who have taken a message}
        trace_id: {type: string}
