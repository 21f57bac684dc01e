// The API's JSON, as far as the console reads it. /api/v1/openapi.yaml has all of it.

/** @typedef {'alert' | 'call' | 'data'} Kind */
/** @typedef {'private' | 'message'} Form */
/** @typedef {{lat: number, lon: number}} Point */
/** @typedef {{kind: string, points: Point[], radius?: number, negated?: boolean}} Shape */
/** @typedef {{name: string, polygons: Point[][][], shapes?: Shape[]}} Area */
/** @typedef {{topic: string, ids?: string[]}} Change */

/**
 * @typedef {object} System
 * @property {string} domain
 * @property {boolean} built_in
 * @property {'read-only' | 'dispatcher' | 'operator'} role
 * @property {Record<string, string>} labels
 * @property {string} [jaeger_url]
 * @property {{user: string, expires: string}} [session]
 * @property {BaseMap} [map]
 */

/** @typedef {{tiles: string, attribution?: string, max_zoom: number}} BaseMap */
/** @typedef {{name: string, version?: string, started?: string, ready: boolean, problem?: string, groups: number}} SystemNode */
/** @typedef {{address: string, node: string, state: string, round_trip_ms?: number, error?: string}} Address */

/**
 * @typedef {object} Partner
 * @property {string} domain
 * @property {string} trust
 * @property {string} state
 * @property {string} [since]
 * @property {string} [error]
 * @property {string} [last_heard]
 * @property {Address[]} addresses
 * @property {string} [media]
 * @property {string[]} inbound
 * @property {string[]} outbound
 * @property {number} received
 * @property {number} sent
 * @property {number} refused
 * @property {number} pending
 * @property {number} dialogs
 */

/**
 * @typedef {object} User
 * @property {string} id
 * @property {boolean} [softphone]
 * @property {boolean} [legacy]
 * @property {string} [org]
 * @property {string[]} [roles]
 * @property {string[]} [permissions]
 * @property {boolean} registered
 * @property {number} [devices]
 * @property {string[]} [aliases]
 * @property {Point} [position]
 * @property {{time: string, uncertainty?: number, old?: boolean}[]} [fixes] The first is that of the position.
 */

/** @typedef {{domain: string, outcome: string, warning?: number}} Result */
/** @typedef {{domain: string, cause: string, users: number}} LeftOut */

/**
 * @typedef {object} Group
 * @property {string} id
 * @property {string} primary
 * @property {'primary' | 'partner' | 'border'} part
 * @property {'live' | 'seen' | 'ended'} state
 * @property {string} node
 * @property {Kind[]} kinds
 * @property {Form} [form]
 * @property {string} [urgency]
 * @property {string} [initiator]
 * @property {string} created
 * @property {string} [criteria]
 * @property {number} members
 * @property {number} waiting
 * @property {Result[]} [results]
 * @property {LeftOut[]} [left_out]
 * @property {{initiator: string, info?: string}} [alert]
 * @property {Shape[]} [shapes]
 */

/** @typedef {{kind: Kind, id: string, system: string, alias?: string, state: string, reason: string, terms?: string, status?: number, warning?: number}} Participant */
/** @typedef {Group & {participants: Participant[], talker?: string, trace_id?: string}} GroupDetail */

/**
 * @typedef {object} Hop
 * @property {string} time
 * @property {number} took_ms
 * @property {string} from
 * @property {string} to
 * @property {string} procedure
 * @property {number} status
 * @property {number} [warning]
 * @property {number} count
 * @property {string} trace_id
 * @property {boolean} traced
 */

/** @typedef {{hops: Hop[], omitted: number}} Ladder */
/** @typedef {{id: string, terms: {term: string, holds: boolean, detail: string}[]}} Verdict */
/** @typedef {{domain: string, services: string[], why?: string, widened?: string}} Reach */
/** @typedef {{shapes: Shape[], ids: string[], matches: Verdict[], unregistered: Verdict[], partners: Reach[], refusal?: string}} Preview */

/**
 * @typedef {object} Incident
 * @property {string} id
 * @property {number} number
 * @property {string} primary
 * @property {Group['part']} part
 * @property {Kind[]} kinds
 * @property {Form} [form]
 * @property {string} [urgency]
 * @property {string} [initiator]
 * @property {Point} [position]
 * @property {string} [text]
 * @property {string} [criteria]
 * @property {string} began
 * @property {string} [ended]
 * @property {number} people
 * @property {number} reached
 * @property {Result[]} [results]
 * @property {LeftOut[]} [left_out]
 * @property {boolean} [incomplete]
 */

/** @typedef {Participant & {reached?: string, left?: string, why?: string, talks?: number, talk_seconds?: number}} Involvement */
/** @typedef {{time: string, what: string, says?: string, by?: string, by_token?: boolean, users?: string[], why?: string, trace_id?: string, state?: string, text?: string}} IncidentEntry */
/** @typedef {Incident & {participants: Involvement[], timeline: IncidentEntry[]}} IncidentDetail */

export {};
