package admin

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
)

// gatherTimeout bounds the wait for a node that has died and is not yet known to have.
const gatherTimeout = 3 * time.Second

// question is something that each node answers for itself. Its argument is a group ID, or "".
type question[T any] struct {
	topic  string
	answer func(s *Server, id string) T
}

var (
	askNode     = question[api.Node]{"admin.node", (*Server).ownNode}
	askPartners = question[[]api.Partner]{"admin.partners", (*Server).ownPartners}
	askGroups   = question[[]api.Group]{"admin.groups", (*Server).ownGroups}
	askGroup    = question[*api.GroupDetail]{"admin.group", (*Server).ownGroup}
	askLadder   = question[api.Ladder]{"admin.ladder", (*Server).ownLadder}
)

func (s *Server) answerNodes() {
	askNode.serve(s)
	askPartners.serve(s)
	askGroups.serve(s)
	askGroup.serve(s)
	askLadder.serve(s)
}

func (q question[T]) serve(s *Server) {
	s.options.Cluster.Answer(q.topic, func(id []byte) []byte {
		data, err := json.Marshal(q.answer(s, string(id)))
		if err != nil {
			s.log.Error("another node's question cannot be answered", "topic", q.topic, "error", err)
		}
		return data
	})
}

// gather returns the answers in the order of the nodes' names. This node's own is always among
// them, even when the way to the others is down.
func (q question[T]) gather(ctx context.Context, s *Server, id string) []T {
	cluster := s.options.Cluster
	if cluster.Alone() {
		return []T{q.answer(s, id)}
	}
	ctx, cancel := context.WithTimeout(ctx, gatherTimeout)
	defer cancel()
	answers := map[string]T{}
	for node, data := range cluster.Gather(ctx, q.topic, []byte(id)) {
		var a T
		if json.Unmarshal(data, &a) == nil {
			answers[node] = a
		}
	}
	if _, ok := answers[cluster.Name()]; !ok {
		answers[cluster.Name()] = q.answer(s, id)
	}
	var all []T
	for _, node := range slices.Sorted(maps.Keys(answers)) {
		all = append(all, answers[node])
	}
	return all
}

// list makes nil an empty JSON array.
func list[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}
