package radio

import (
	"context"
	"errors"
)

// plane is the media of one session.
type plane interface {
	offer() []byte
	answer(offer []byte) ([]byte, error)
	accept(answer []byte) error
	close()
}

var errNoMedia = errors.New("media is in progress")

func (r *Radio) newPlane(s *Session) (plane, error) { return nil, errNoMedia }

// Floor is a participant's floor control state (TS 24.380 6.2.4).
type Floor string

// The floor states. It is "" until the server has said anything.
const (
	FloorIdle    Floor = "idle"
	FloorTaken   Floor = "taken" // by SessionState.Talker
	FloorGranted Floor = "granted"
	FloorQueued  Floor = "queued"
)

// ShortData is a short data message.
type ShortData struct {
	From, Text string
}

// Press asks for the floor and waits until it is granted, through any time in the queue.
func (s *Session) Press(ctx context.Context, priority uint8) error { return errNoMedia }

// ReleaseFloor gives up the floor, or a place in the queue.
func (s *Session) ReleaseFloor(ctx context.Context) error { return errNoMedia }

// Speak sends voice frames of 20 ms in real time, whether or not it has the floor.
func (s *Session) Speak(ctx context.Context, frames int) error { return errNoMedia }

// Talk is Press, Speak and ReleaseFloor.
func (s *Session) Talk(ctx context.Context, frames int) error { return errNoMedia }

// SendData sends a text to the data session, asks for delivery reports, and returns its message ID.
func (s *Session) SendData(ctx context.Context, text string) (string, error) { return "", errNoMedia }
