package api

import "time"

// Role is what a token or a session allows.
type Role string

// The roles.
const (
	Reader   Role = "read-only"
	Operator Role = "operator"
	// Dispatcher is a user who has signed in. They read everything, and act on groups as themselves.
	Dispatcher Role = "dispatcher"
)

// System describes the system, the node that answers, and the caller.
type System struct {
	Domain  string `json:"domain"`
	Node    string `json:"node"`
	Version string `json:"version"`
	// BuiltIn is false when the node only fronts the operator's own MC server, and so knows no users.
	BuiltIn    bool              `json:"built_in"`
	Role       Role              `json:"role"`
	Users      int               `json:"users"`
	Registered int               `json:"registered"`
	Labels     map[string]string `json:"labels"`
	JaegerURL  string            `json:"jaeger_url,omitempty"`
	// Session is set when the caller has signed in as a dispatcher.
	Session *Session `json:"session,omitempty"`
	// Map is set when the console has a base map.
	Map *BaseMap `json:"map,omitempty"`
}

// SignIn is a dispatcher's name and password.
type SignIn struct {
	User     string `json:"user"`
	Password string `json:"password"`
}

// Session says who has signed in, and until when.
type Session struct {
	User    string    `json:"user"`
	Expires time.Time `json:"expires"`
}

// BaseMap is the tile server from which a browser loads the console's base map.
type BaseMap struct {
	// Tiles is a URL with {z}, {x} and {y} in it.
	Tiles       string `json:"tiles"`
	Attribution string `json:"attribution,omitempty"`
	MaxZoom     int    `json:"max_zoom"`
}

// Node is one process of the system.
type Node struct {
	Name    string    `json:"name"`
	Version string    `json:"version,omitempty"`
	Started time.Time `json:"started,omitzero"`
	Ready   bool      `json:"ready"`
	// Problem says why the node is not ready.
	Problem string `json:"problem,omitempty"`
	// Groups counts the groups and watches that the node owns.
	Groups int `json:"groups"`
}

// Partner is the link to another system. With several nodes, it is up if any node finds it so.
type Partner struct {
	Domain string `json:"domain"`
	Trust  string `json:"trust"`
	// State is "up", "down" or "unknown".
	State     string    `json:"state"`
	Since     time.Time `json:"since,omitzero"`
	Error     string    `json:"error,omitempty"`
	LastHeard time.Time `json:"last_heard,omitzero"`
	Addresses []Address `json:"addresses"`
	// Media says how voice, floor control and short data cross the link: "encrypted", "clear",
	// "refused" if the agreement requires encryption and the partner cannot, or "unknown".
	Media string `json:"media"`
	// Inbound and Outbound are the services that the agreement allows.
	Inbound  []string `json:"inbound"`
	Outbound []string `json:"outbound"`
	// Received, Sent and Refused count requests since the nodes started.
	Received int64 `json:"received"`
	Sent     int64 `json:"sent"`
	Refused  int64 `json:"refused"`
	Pending  int64 `json:"pending"`
	Dialogs  int64 `json:"dialogs"`
}

// Address is one of a partner's addresses, as one node last found it.
type Address struct {
	Address     string  `json:"address"`
	Node        string  `json:"node"`
	State       string  `json:"state"`
	RoundTripMS float64 `json:"round_trip_ms,omitempty"`
	Error       string  `json:"error,omitempty"`
}

// Event says that things have changed, so that they can be read again.
type Event struct {
	// Topic is "group", "ladder", "user", "partner" or "node". It is "alive" at the start of a
	// stream and every few seconds after that.
	Topic string `json:"topic"`
	// IDs names what changed. Without IDs, anything of the topic may have.
	IDs []string `json:"ids,omitempty"`
}

// Error is the body of every response that is not a success.
type Error struct {
	// Status is the HTTP status.
	Status  int    `json:"status"`
	Message string `json:"error"`
	// SIPStatus and Warning are set when the MC server refused an action.
	SIPStatus int `json:"sip_status,omitempty"`
	Warning   int `json:"warning,omitempty"`
	// Rejected lists the bad rows of a bulk update.
	Rejected []Rejection `json:"rejected,omitempty"`
}

func (e *Error) Error() string { return e.Message }
