package directory

import "github.com/mcfed/mcfed/sip"

// connection is a TCP or TLS connection that devices have registered on.
type connection struct {
	first   *user
	devices int32
	// shared says that it has carried the registrations of several users, or one through a proxy.
	shared bool
}

// countConnections follows a change of a user's devices. It needs r.mu.
func (r *Registry) countConnections(u *user, before, after []Device) {
	for _, d := range after {
		if d.Flow.Reliable() {
			c, known := r.connections[d.Flow.ID]
			if !known {
				c.first = u
			}
			c.devices, c.shared = c.devices+1, c.shared || c.first != u || d.Proxy != nil
			r.connections[d.Flow.ID] = c
		}
	}
	for _, d := range before {
		if !d.Flow.Reliable() {
			continue
		}
		if c := r.connections[d.Flow.ID]; c.devices > 1 {
			c.devices--
			r.connections[d.Flow.ID] = c
		} else {
			delete(r.connections, d.Flow.ID)
		}
	}
}

// OwnsConnection reports whether a flow of this node is a connection on which a device of the user
// has registered directly, and no other user's has.
func (r *Registry) OwnsConnection(id string, flow sip.Flow) bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	u := r.users[id]
	if u == nil || !flow.Reliable() || r.connections[flow.ID].shared {
		return false
	}
	for _, d := range u.record.Devices {
		if d.Flow == flow && d.Node == r.Cluster.Name() {
			return true
		}
	}
	return false
}

// Connections returns the TCP and TLS flows that devices have registered on at a node.
func (r *Registry) Connections(node string) (flows []sip.Flow) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, u := range r.users {
		for _, d := range u.record.Devices {
			if d.Node == node && d.Flow.Reliable() {
				flows = append(flows, d.Flow)
			}
		}
	}
	return flows
}
