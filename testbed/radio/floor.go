package radio

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcfed/mcfed/sip/floor"
)

// Floor is a participant's floor control state (TS 24.380 6.2.4).
type Floor string

// The floor states. It is "" until the server has said anything.
const (
	FloorIdle    Floor = "idle"
	FloorTaken   Floor = "taken" // by SessionState.Talker
	FloorGranted Floor = "granted"
	FloorQueued  Floor = "queued"
)

// ErrDenied says that the server denied the floor, or refused short data.
var ErrDenied = errors.New("denied")

// floorRepeat stands for T100 and T101, after which a request or release is repeated.
const floorRepeat = 500 * time.Millisecond

// Press asks for the floor and waits until it is granted, through any time in the
// queue. Priority 0 is the user's default.
func (s *Session) Press(ctx context.Context, priority uint8) error {
	v, err := s.voice()
	if err != nil {
		return err
	}
	var before int
	s.radio.update(func() { before = v.denials })
	return v.insist(ctx, floor.Message{Type: floor.Request, Priority: priority}, func() (bool, error) {
		if v.denials > before {
			return true, v.denial
		}
		return s.state.Floor == FloorGranted, nil
	})
}

// ReleaseFloor gives up the floor, or a place in the queue.
func (s *Session) ReleaseFloor(ctx context.Context) error {
	v, err := s.voice()
	if err != nil {
		return err
	}
	var before int
	s.radio.update(func() { before = v.releases })
	return v.insist(ctx, floor.Message{Type: floor.Release, WantAck: true}, func() (bool, error) {
		return v.releases > before, nil
	})
}

// insist repeats a message until it is answered. answered is called with the radio locked.
func (v *voice) insist(ctx context.Context, m floor.Message, answered func() (bool, error)) error {
	s := v.session
	for {
		s.radio.mu.Lock()
		peer, queued := v.controlPeer, s.state.Floor == FloorQueued
		s.radio.mu.Unlock()
		if !peer.IsValid() {
			return fmt.Errorf("%s's call has no floor control", s.radio.ID())
		}
		if !queued || m.Type != floor.Request {
			v.send(m, peer)
		}
		var outcome error
		round, cancel := context.WithTimeout(ctx, floorRepeat)
		err := s.radio.Wait(round, func() (done bool) {
			s.radio.mu.Lock()
			defer s.radio.mu.Unlock()
			if done, outcome = answered(); !done && s.state.Phase == Ended {
				done, outcome = true, errEnded
			}
			return done
		})
		again := err != nil && round.Err() != nil && ctx.Err() == nil
		if cancel(); again {
			continue
		}
		if err = errors.Join(err, outcome); err != nil {
			return fmt.Errorf("%s's %s: %w", s.radio.ID(), m.Type, err)
		}
		return nil
	}
}

func (v *voice) send(m floor.Message, to netip.AddrPort) {
	m.SSRC = v.ssrc
	v.session.radio.tapMedia(true, m)
	_, _ = v.control.WriteToUDPAddrPort(m.Marshal(), to) // what matters is repeated
}

func (v *voice) floorDatagram(datagram []byte, from netip.AddrPort) {
	r := v.session.radio
	messages, err := floor.Parse(datagram)
	if err != nil {
		r.opts.Logger.Warn("a radio cannot read a floor control packet", "user", r.ID(), "error", err)
	}
	for _, m := range messages {
		r.tapMedia(false, m)
		if m.WantAck {
			v.send(m.Acknowledge(v.ssrc, floor.FromParticipant), from)
		}
		r.update(func() { v.take(m) })
		if m.Type == floor.Revoke {
			v.send(floor.Message{Type: floor.Release}, from)
		}
	}
}

func (v *voice) take(m floor.Message) {
	state := &v.session.state
	state.FloorMessages = recent(state.FloorMessages, m)
	switch m.Type {
	case floor.Granted:
		state.Floor, state.Talker = FloorGranted, v.session.radio.ID()
	case floor.Taken:
		if state.Talker = m.Talker; state.Floor != FloorQueued {
			state.Floor = FloorTaken
			v.releases++
		}
	case floor.Idle:
		state.Floor, state.Talker = FloorIdle, ""
		v.releases++
	case floor.Deny:
		v.denials++
		v.denial = fmt.Errorf("%w with cause %d %s", ErrDenied, m.Cause, m.Phrase)
		v.leaveQueue()
	case floor.QueueInfo:
		if m.Position == floor.NotQueued {
			v.leaveQueue()
		} else {
			state.Floor = FloorQueued
		}
	case floor.Ack:
		if m.Acked != floor.Release {
			break
		}
		v.releases++
		if v.leaveQueue(); state.Floor == FloorGranted {
			state.Floor, state.Talker = FloorIdle, ""
		}
	}
}

func (v *voice) leaveQueue() {
	if state := &v.session.state; state.Floor == FloorQueued {
		state.Floor = FloorTaken
	}
}
