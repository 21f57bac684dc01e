package radio

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"time"

	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sds"
)

const (
	maxShortData = 1 << 20
	writeLimit   = 10 * time.Second
)

// ShortData is a short data message.
type ShortData struct {
	From, Text string
}

// SendData sends a text to the data session, asks for delivery reports, and returns
// its message ID once the server has taken it.
func (s *Session) SendData(ctx context.Context, text string) (string, error) {
	r := s.radio
	d, isData := s.media.(*data)
	switch {
	case !isData:
		return "", fmt.Errorf("%s is in a call, which carries no short data", r.ID())
	case !r.opts.Media:
		return "", errNoMedia
	}
	var conn net.Conn
	if err := r.await(ctx, "the MSRP connection", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		conn = d.conn
		return conn != nil || s.state.Phase == Ended
	}); err != nil {
		return "", err
	}
	m := sds.NewText(r.ID(), text, time.Now())
	m.Ask = sds.AskDelivery
	r.update(func() { d.remember(m.ID.String()) })
	err := errEnded
	if conn != nil {
		err = d.deliver(ctx, conn, m)
	}
	if err != nil {
		return "", fmt.Errorf("%s's short data: %w", r.ID(), err)
	}
	return m.ID.String(), nil
}

func (d *data) chunks(m *sds.Message, peer msrp.Path) ([]*msrp.Frame, error) {
	contentType, body, err := m.Body()
	if err != nil {
		return nil, err
	}
	d.session.radio.tapMedia(true, m)
	return msrp.Message{To: peer, From: d.path, ContentType: contentType, Body: body}.Chunks(), nil
}

// deliver sends each chunk and waits for its response.
func (d *data) deliver(ctx context.Context, conn net.Conn, m *sds.Message) error {
	r := d.session.radio
	r.mu.Lock()
	peer := d.peer
	r.mu.Unlock()
	chunks, err := d.chunks(m, peer)
	for i := 0; err == nil && i < len(chunks); i++ {
		f, status := chunks[i], 0
		f.Transaction = msrp.NewID()
		r.update(func() { d.statuses[f.Transaction] = 0 })
		if err = writeFrame(conn, f); err == nil {
			err = r.Wait(ctx, func() bool {
				r.mu.Lock()
				defer r.mu.Unlock()
				status = d.statuses[f.Transaction]
				return status != 0 || d.conn != conn
			})
		}
		r.update(func() { delete(d.statuses, f.Transaction) })
		if err == nil && status == 0 {
			err = errors.New("the MSRP connection closed before the response")
		} else if err == nil && status != msrp.StatusOK {
			err = fmt.Errorf("%w with MSRP status %d", ErrDenied, status)
		}
	}
	return err
}

func writeFrame(conn net.Conn, f *msrp.Frame) error {
	if f == nil {
		return nil
	}
	if err := conn.SetWriteDeadline(time.Now().Add(writeLimit)); err != nil {
		return err
	}
	_, err := conn.Write(f.Marshal())
	return err
}

// serve reads a connection until it ends. bind is nil if the other side opened it.
func (d *data) serve(ctx context.Context, conn net.Conn, bind *msrp.Frame) {
	defer d.link(conn, false)
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	in, assembler := msrp.NewReader(conn, maxShortData), msrp.NewAssembler(maxShortData)
	for err := writeFrame(conn, bind); err == nil; {
		var f *msrp.Frame
		f, err = in.Read()
		fault, refused := errors.AsType[*msrp.Error](err)
		switch {
		case refused:
			err = writeFrame(conn, f.Response(fault.Status))
		case err != nil || f.Method == msrp.Report:
		case f.Method == "" && bind != nil && f.Transaction == bind.Transaction:
			if f.Status != msrp.StatusOK {
				return
			}
			d.link(conn, true)
		case f.Method == "":
			d.session.radio.update(func() {
				if _, awaited := d.statuses[f.Transaction]; awaited {
					d.statuses[f.Transaction] = f.Status
				}
			})
		case !f.To.Endpoint().Equal(d.path[0]):
			err = writeFrame(conn, f.Response(msrp.StatusNoSession))
		case f.Method != msrp.Send:
			err = writeFrame(conn, f.Response(msrp.StatusUnknownMethod))
		default:
			err = d.chunk(conn, assembler, f)
		}
	}
}

func (d *data) chunk(conn net.Conn, assembler *msrp.Assembler, f *msrp.Frame) error {
	whole, err := assembler.Add(f)
	if fault, refused := errors.AsType[*msrp.Error](err); refused {
		return writeFrame(conn, f.Response(fault.Status))
	}
	if err := writeFrame(conn, f.Response(msrp.StatusOK)); err != nil {
		return err
	}
	if d.link(conn, true); whole == nil {
		return nil
	}
	r := d.session.radio
	m, err := sds.ParseBody(whole.ContentType, whole.Body)
	if err != nil {
		r.opts.Logger.Warn("a radio cannot read short data", "user", r.ID(), "error", err)
		return writeFrame(conn, whole.Report(msrp.StatusUnsupportedType))
	}
	r.mu.Lock()
	// Notifications reach the whole session, but concern only the author of their message.
	concerned := m.Outcome == 0 || slices.Contains(d.sent, m.ID.String())
	r.mu.Unlock()
	if concerned {
		r.tapMedia(false, m)
		r.update(func() { d.take(m) })
	}
	replies := []*msrp.Frame{whole.Report(msrp.StatusOK)}
	if m.Ask&sds.AskDelivery != 0 {
		chunks, err := d.chunks(m.Notification(r.ID(), sds.Delivered, time.Now()), whole.From)
		if err != nil {
			return err
		}
		replies = append(replies, chunks...)
	}
	for _, reply := range replies {
		if err := writeFrame(conn, reply); err != nil {
			return err
		}
	}
	return nil
}

// remember notes a message of this radio's own, and forgets the oldest with its notifications.
func (d *data) remember(id string) {
	if d.sent = append(d.sent, id); len(d.sent) > remembered {
		state := &d.session.state
		state.Delivered = maps.Clone(state.Delivered)
		delete(state.Delivered, d.sent[0])
		d.sent = d.sent[1:]
	}
}

func (d *data) take(m *sds.Message) {
	state := &d.session.state
	switch id := m.ID.String(); m.Outcome {
	case 0:
		state.Messages = recent(state.Messages, ShortData{m.Sender, m.Text()})
	case sds.Delivered, sds.DeliveredAndRead:
		delivered := map[string][]string{}
		maps.Copy(delivered, state.Delivered)
		delivered[id] = append(slices.Clip(delivered[id]), m.Sender)
		state.Delivered = delivered
	}
}
