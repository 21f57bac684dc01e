package radio

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/digest"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// server challenges every request, accepts those with the right password and notes
// their procedures.
type server struct {
	*sip.Endpoint
	mu   sync.Mutex
	seen []string
}

func newServer(t *testing.T, transport string) *server {
	s := &server{}
	auth := digest.NewServer(digest.Options{Realm: "a.example", Lookup: func(string) (digest.Secret, bool) { return digest.Secret{Password: "secret"}, true }})
	var err error
	s.Endpoint, err = sip.Listen(sip.Options{Listen: []string{transport + "://127.0.0.1:0"}}, sip.HandlerFunc(func(x *sip.Exchange) {
		if _, refusal, _ := auth.Authenticate(x.Request); refusal != nil {
			x.Respond(refusal)
			return
		}
		body, _ := mc.Parse(x.Request)
		s.mu.Lock()
		s.seen = append(s.seen, mc.Classify(x.Request, body).Name)
		s.mu.Unlock()
		x.Reply(200)
	}))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func (s *server) procedures() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.seen)
}

func options(servers ...*server) Options {
	o := Options{ID: "sip:ana@a.example", Password: "secret", Position: &mc.Location{Lat: 1, Lon: 2}}
	for _, s := range servers {
		o.Servers = append(o.Servers, s.Addrs()[0].String())
	}
	return o
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func TestMovesToTheNextServerAndTellsItEverything(t *testing.T) {
	ctx, first, second := patient(t), newServer(t, "tcp"), newServer(t, "tcp")
	o := options(first, second)
	o.Unprompted = true
	r, err := Start(ctx, o)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	if err := r.SetAliases(ctx, "control-1"); err != nil {
		t.Fatal(err)
	}
	first.Close()
	if err := r.Wait(ctx, func() bool { return r.Flow().Remote == second.Addrs()[0].AddrPort }); err != nil {
		t.Fatal(err)
	}
	want := []string{"registration", "service authorisation", "alias activation", "location report"}
	if got := second.procedures(); !slices.Equal(got, want) {
		t.Errorf("the second server saw %q", got)
	}
}

func TestWrongPasswordIsARefusal(t *testing.T) {
	o := options(newServer(t, "udp"))
	o.Password = "wrong"
	_, err := Start(patient(t), o)
	if r, ok := errors.AsType[*Refusal](err); !ok || r.Status != 403 {
		t.Errorf("got %v", err)
	}
}

func TestPartialConferenceInformationIsMerged(t *testing.T) {
	user := func(id string) mc.ConferenceUser { return mc.ConferenceUser{ID: id, Status: mc.Connected} }
	known := merge(mc.Conference{}, mc.Conference{Version: 1, Users: []mc.ConferenceUser{user("a"), user("b")}})
	known = merge(known, mc.Conference{Version: 2, Partial: true, Users: []mc.ConferenceUser{{ID: "a", Deleted: true}, user("c")}})
	known = merge(known, mc.Conference{Version: 1})
	if got := (SessionState{Conference: known}).Connected(); !slices.Equal(got, []string{"b", "c"}) {
		t.Errorf("got %q", got)
	}
}
