package admin

import (
	"context"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip"
)

// Backend is what this node alone knows.
type Backend interface {
	// Ready says why the node cannot take requests, or returns nil.
	Ready() error
	// Nodes names the nodes that are alive.
	Nodes() []string
	Partners() []api.Partner
	// Groups lists what the node owns and what its border has seen. One ID may come more than once.
	Groups() []api.Group
	// Group returns a group or a watch that the node owns.
	Group(id string) (api.GroupDetail, bool)
}

// Local is the built-in MC server.
type Local interface {
	Directory() *federation.Directory
	Devices(user string) int
	// Act handles x as if an authenticated client of the user had sent it.
	Act(user string, x *sip.Exchange)
	// SetReachable stores whether a user can be reached through local.server.
	SetReachable(ctx context.Context, user string, reachable bool) error
	// Locate records fixes by user ID, and returns the users of whom a newer one is known.
	Locate(fixes map[string]federation.Fix) (outdated []string, err error)
}

// Cluster reaches the other nodes.
type Cluster interface {
	Name() string
	Alone() bool
	Broadcast(topic string, data []byte)
	Subscribe(topic string, f func(data []byte))
	// Gather asks every live node, this one included, and returns the answers by node.
	Gather(ctx context.Context, topic string, data []byte) map[string][]byte
	Answer(topic string, f func(data []byte) []byte)
}
