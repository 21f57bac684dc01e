//go:build interop

package encryption

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

// link is two systems with a user each, whom the other can call.
type link struct {
	*testing.T
	ctx          context.Context
	lab          *lab.Lab
	north, south *lab.System
}

func newLink(t *testing.T) *link {
	k := &link{T: t, lab: lab.New(t)}
	k.north = k.lab.System("north.example", lab.User{ID: "ana", Roles: "driver", Permissions: "call|data"})
	k.south = k.lab.System("south.example", lab.User{ID: "ben", Roles: "driver", Permissions: "call|data"})
	k.lab.Link(k.north, k.south)
	return k
}

func (k *link) must(err error) {
	k.Helper()
	if err != nil {
		k.Fatal(err)
	}
}

func (k *link) start() (ana, ben *radio.Radio) {
	k.north.Start()
	k.south.Start()
	ctx, cancel := context.WithTimeout(k.Context(), 3*lab.Patience)
	k.Cleanup(cancel)
	k.ctx = ctx
	var radios []*radio.Radio
	for _, s := range []*lab.System{k.north, k.south} {
		r, err := radio.Start(k.ctx, radio.Options{
			ID: "sip:" + s.Users[0].ID + "@" + s.Domain, Password: lab.Password, Servers: []string{"tcp://" + s.Local.String()}, Media: true,
		})
		k.must(err)
		k.Cleanup(r.Close)
		radios = append(radios, r)
	}
	return radios[0], radios[1]
}

const order = "close the tunnel"

// converse has speech, floor control and short data cross both ways, in sessions of the caller's system.
func (k *link) converse(caller, callee *radio.Radio) {
	k.Helper()
	for _, service := range []mc.Service{mc.PTT, mc.Data} {
		near, err := caller.Call(k.ctx, radio.Request{Service: service, Criteria: "role:driver"})
		k.must(err)
		far, err := callee.WaitSession(k.ctx, service, near.Group())
		k.must(err)
		k.reaches(service, near, far, caller.ID())
		k.reaches(service, far, near, callee.ID())
		k.must(far.Refresh(k.ctx))
		k.must(near.Release(k.ctx))
		k.must(far.WaitEnded(k.ctx))
	}
}

func (k *link) reaches(service mc.Service, from, to *radio.Session, sender string) {
	k.Helper()
	k.lab.Until(sender+" gets through", func() (err error) {
		state, text := to.State(), order+", says "+sender
		switch {
		case state.Heard[sender] > 0 || slices.ContainsFunc(state.Messages, func(m radio.ShortData) bool { return m.Text == text }):
			return nil
		case service == mc.PTT:
			err = from.Talk(k.ctx, 5)
		default:
			_, err = from.SendData(k.ctx, text)
		}
		return errors.Join(errors.New("nothing has come"), err)
	})
}

// captured returns the packets that pass between the two borders during f.
func (k *link) captured(f func()) []byte {
	file := filepath.Join(k.lab.Dir, "link.pcap")
	filter := fmt.Sprintf("host %s and host %s", k.north.Interconnect.Addr(), k.south.Interconnect.Addr())
	capture := k.lab.Start("dumpcap", lab.Require(k.T, "dumpcap"), "-i", "lo", "-P", "-f", filter, "-a", "duration:300", "-w", file)
	capture.WaitOutput("File: ")
	f()
	last, err := net.DialUDP("udp", &net.UDPAddr{IP: k.north.Plain.Addr().AsSlice()}, net.UDPAddrFromAddrPort(k.south.Plain))
	k.must(err)
	defer last.Close()
	const mark = "the end of the capture"
	_, err = last.Write([]byte(mark))
	k.must(err)
	var packets []byte
	capture.Until("the capture is whole", func() error {
		if packets, _ = os.ReadFile(file); !bytes.Contains(packets, []byte(mark)) {
			return errors.New("not yet")
		}
		return nil
	})
	k.must(capture.Stop())
	return packets
}

// holdsSpeechOf finds a radio's frames by its name, which the two lowest bits of their samples spell.
func holdsSpeechOf(packets []byte, r *radio.Radio) bool {
	var spelt []byte
	for _, letter := range []byte(strings.TrimPrefix(r.ID(), "sip:")) {
		spelt = append(spelt, letter&3, letter>>2&3, letter>>4&3, letter>>6)
	}
	lowest := make([]byte, len(packets))
	for i, sample := range packets {
		lowest[i] = sample & 3
	}
	return bytes.Contains(lowest, spelt)
}

func (k *link) reports(s *lab.System, want string) {
	k.Helper()
	k.lab.Until(s.Domain+" reports its link as "+want, func() error {
		text, err := s.Get("/api/v1/partners")
		var partners []api.Partner
		if err = errors.Join(err, json.Unmarshal([]byte(text), &partners)); err == nil && partners[0].Media != want {
			err = errors.New(text)
		}
		return err
	})
}

// Each system is the primary in turn. Without encryption the same search finds everything, which shows that it can.
func TestWhatTheLinkShows(t *testing.T) {
	for name, c := range map[string]struct {
		prepare func(k *link)
		media   string
	}{
		"by default":       {func(*link) {}, "encrypted"},
		"turned off":       {func(k *link) { k.south.Partner(k.north.Domain)["media_encryption"] = "off" }, "clear"},
		"with the release": {func(k *link) { k.south.Program = lab.Released(k.T) }, "clear"},
	} {
		t.Run(name, func(t *testing.T) {
			k := newLink(t)
			c.prepare(k)
			k.north.Set("limits.partner_check", "500ms")
			ana, ben := k.start()
			k.reports(k.north, c.media) // before any call
			packets := k.captured(func() {
				k.converse(ana, ben)
				k.converse(ben, ana)
			})
			for what, found := range map[string]bool{
				"ana's speech":  holdsSpeechOf(packets, ana),
				"ben's speech":  holdsSpeechOf(packets, ben),
				"floor control": bytes.Contains(packets, []byte("MCPT\x04")), // a Floor Taken, which names the talker first
				"a talker":      bytes.Contains(packets, []byte(ana.ID())),
				"MSRP":          bytes.Contains(packets, []byte("To-Path")),
				"short data":    bytes.Contains(packets, []byte(order)),
			} {
				if found != (c.media == "clear") {
					t.Errorf("%s can be read in the capture: %v", what, found)
				}
			}
			k.reports(k.north, c.media)
		})
	}
}

func TestAnAgreementThatRequiresEncryption(t *testing.T) {
	k := newLink(t)
	k.north.Partner(k.south.Domain)["media_encryption"] = "required"
	k.south.Program = lab.Released(t)
	ana, ben := k.start()
	for caller, callee := range map[*radio.Radio]*radio.Radio{ana: ben, ben: ana} {
		call, err := caller.Call(k.ctx, radio.Request{List: []mc.Entry{{URI: callee.ID(), AckRequired: true}}})
		if err == nil {
			_, err = call.Wait(k.ctx, func(s radio.SessionState) bool { return slices.Contains(s.Missing, callee.ID()) })
			k.must(err)
		}
	}
	k.reports(k.north, "refused")

	k.must(k.south.Stop())
	k.south.Program = ""
	k.south.Start()
	k.must(ben.Reconnect(k.ctx))
	k.converse(ana, ben)
	k.reports(k.north, "encrypted")
}
