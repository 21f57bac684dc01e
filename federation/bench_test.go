package federation_test

import (
	"fmt"
	"testing"
	"time"

	. "github.com/mcfed/mcfed/federation"
)

const crowd = 5000

// crowded returns a system in which the dispatcher's criteria match a full group.
func crowded() (*Env, Actor) {
	policy := DefaultPolicy()
	env := &Env{Now: time.Unix(1e9, 0), Policy: &policy, Directory: NewDirectory("north.example")}
	users := []User{{ID: idOf("nora"), Permissions: MayAlert | MayCall | MayParticipants}}
	for i := range crowd {
		users = append(users, User{ID: idOf(fmt.Sprint("n", i)), Position: &tunnel})
	}
	env.Directory.SetUsers(users)
	for _, u := range users {
		env.Directory.Register(u.ID)
	}
	return env, Actor{ID: users[0].ID}
}

// acknowledge has every user accept what they are sent.
func acknowledge(env *Env, g *Group, outputs []Output) {
	for _, o := range outputs {
		switch o := o.(type) {
		case Notice:
			acknowledge(env, g, g.Step(env, Delivered{User: o.To, Attempt: o.Attempt, Status: 200}))
		case Invite:
			acknowledge(env, g, g.Step(env, Answered{Kind: Call, User: o.To, Leg: o.Leg, Status: 200}))
		}
	}
}

func fullGroup(env *Env, by Actor) *Group {
	g := NewGroup("sip:g@north.example")
	acknowledge(env, g, g.Step(env, Raise{By: by, Criteria: "circle:46 8 1km"}))
	acknowledge(env, g, g.Step(env, Start{Kind: Call, By: by, OnAlert: true}))
	return g
}

func BenchmarkAlertAndCancel(b *testing.B) {
	env, by := crowded()
	for b.Loop() {
		g := NewGroup("sip:g@north.example")
		acknowledge(env, g, g.Step(env, Raise{By: by, Criteria: "circle:46 8 1km"}))
		acknowledge(env, g, g.Step(env, Cancel{By: by}))
		if !g.Done() {
			b.Fatal("the group is still there")
		}
	}
}

func BenchmarkLeaveAndEnter(b *testing.B) {
	env, by := crowded()
	g := fullGroup(env, by)
	for b.Loop() {
		for _, metres := range []float64{3000, 0} {
			for _, poke := range env.Directory.Move(idOf("n7"), tunnel.Offset(0, metres)) {
				acknowledge(env, g, g.Step(env, poke))
			}
		}
	}
}

func BenchmarkStore(b *testing.B) {
	g := fullGroup(crowded())
	var record []byte
	for b.Loop() {
		record = must(g.MarshalJSON())
	}
	b.ReportMetric(float64(len(record))/crowd, "B/member")
}
