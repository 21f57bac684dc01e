package federation

import (
	"slices"
	"strings"
)

// ownKeys is what came with the request that added some users, such as their key material
// (TS 23.282 table 7.17.2.1-1, note 2). Their invitations have it in place of the set-up's.
type ownKeys struct {
	Users  idSet  `json:"users"`
	Opaque []byte `json:"opaque"`
}

// setKeys replaces the keys of some users by opaque, or by the set-up's if that is nil.
func (c *session) setKeys(users []listed, opaque []byte) {
	keys := ownKeys{Opaque: slices.Clone(opaque)}
	for _, u := range users {
		keys.Users.add(u.ID)
	}
	for i := range c.Keys {
		c.Keys[i].Users = slices.DeleteFunc(c.Keys[i].Users, keys.Users.has)
	}
	c.Keys = slices.DeleteFunc(append(c.Keys, keys), func(k ownKeys) bool { return len(k.Users) == 0 || k.Opaque == nil })
	slices.SortFunc(c.Keys, func(a, b ownKeys) int { return strings.Compare(a.Users[0], b.Users[0]) }) // as their parts are read
}

// detailsFor returns the communication as one user is told of it.
func (c *session) detailsFor(user string) *Communication {
	for _, keys := range c.Keys {
		if keys.Users.has(user) {
			details := *c.Details
			details.Opaque = keys.Opaque
			return &details
		}
	}
	return c.Details
}

// MaySend checks that a user may send one participant of a communication something that is for
// them alone, such as key material. Its initiator may, and any participant who may add users.
func (g *Group) MaySend(env *Env, k Kind, by Actor, to string) *Refusal {
	s := g.begin(env)
	c := s.session(k)
	if c == nil {
		return s.noSession(k)
	}
	need := MayModify
	if by.ID == c.Details.Initiator.ID {
		need = 0
	}
	switch r := env.authorise(by, need); {
	case r != nil:
		return r
	case !s.mayEnter(s.member(by.ID), k):
		return s.noParticipant(by)
	case !s.mayEnter(s.member(to), k) || s.hidden(to, s.env.systemOf(by.ID)):
		return s.noParticipant(Actor{ID: to})
	}
	return nil
}
