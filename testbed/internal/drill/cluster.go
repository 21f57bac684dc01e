package drill

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// WaitWhole waits until every node of a cluster is ready, and knows that the others are.
func WaitWhole(t T, nodes []*lab.System) {
	t.Helper()
	for _, n := range nodes {
		n.Until("it is ready", n.Ready)
	}
	for _, n := range nodes {
		n.Until("it knows the others", func() error {
			seen, err := API(n).Nodes(t.Context())
			if err == nil && (len(seen) != len(nodes) || slices.ContainsFunc(seen, func(n api.Node) bool { return !n.Ready })) {
				err = fmt.Errorf("it sees %+v", seen)
			}
			return err
		})
	}
}

// NodeName returns the name of a node in its cluster.
func NodeName(n *lab.System) string { return n.Settings["cluster"].(lab.Settings)["name"].(string) }

// Owner returns the node of the first system that owns a group, and another.
func (d *Drill) Owner(group string) (owner, other *lab.System) {
	d.t.Helper()
	nodes := d.Systems[0].Nodes
	d.Must("finding the owner of "+group, func(ctx context.Context) error {
		found, err := API(nodes[0]).Group(ctx, group)
		i := slices.IndexFunc(nodes, func(n *lab.System) bool { return NodeName(n) == found.Node })
		if err != nil || i < 0 || found.Part != api.AsPrimary {
			return errors.Join(errors.New("it has none"), err)
		}
		owner, other = nodes[i], nodes[(i+1)%len(nodes)]
		return nil
	})
	return owner, other
}

// WaitTakeover waits until the other node says that a group has an owner again, and not the old one.
func (d *Drill) WaitTakeover(id string, old, other *lab.System) {
	d.t.Helper()
	d.Must("another node takes over "+id, func(ctx context.Context) error {
		group, err := API(other).Group(ctx, id)
		if err == nil && (group.Part != api.AsPrimary || group.Node == NodeName(old)) {
			err = fmt.Errorf("%s has it as %s", group.Node, group.Part)
		}
		return err
	})
}
