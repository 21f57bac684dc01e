package softphone

import (
	"context"
	"errors"
	"fmt"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sds"
)

const (
	maxMessage = 256 << 10
	// maxUnanswered is how many of the user's texts may await their MSRP response.
	maxUnanswered = 64
)

// serve runs one connection until it fails or ctx ends, and closes it.
func (l *link) serve(ctx context.Context, conn *endpoint.Conn, active bool) error {
	ctx, cancel := context.WithCancel(ctx)
	context.AfterFunc(ctx, conn.Close)
	written := make(chan struct{})
	go func() {
		defer close(written)
		defer cancel()
		if !active || bind(conn) {
			l.writeMessages(ctx, conn)
		}
	}()
	err := conn.Receive(l.take)
	cancel()
	<-written
	return err
}

// bind names the session, and reports whether the other end knows it.
func bind(conn *endpoint.Conn) bool {
	answer := make(chan int, 1)
	conn.Send(msrp.Message{}, func(status int) { answer <- status })
	return <-answer == msrp.StatusOK
}

func (l *link) writeMessages(ctx context.Context, conn *endpoint.Conn) {
	for unanswered := make(chan struct{}, maxUnanswered); ; {
		unanswered <- struct{}{} // every message is answered, at the latest when the connection ends
		select {
		case <-ctx.Done():
			return
		case m := <-l.outbox:
			l.write(conn, m, func() { <-unanswered })
		}
	}
}

// write sends a message, tells the user what became of it, and then calls done.
func (l *link) write(conn *endpoint.Conn, m *sds.Message, done func()) {
	contentType, body, err := m.Body()
	if err != nil {
		l.screen.unsent(m, err.Error())
		done()
		return
	}
	conn.Send(msrp.Message{ContentType: contentType, Body: body}, func(status int) {
		defer done()
		switch {
		case m.Outcome != 0:
		case status == msrp.StatusOK:
			l.screen.sent(m)
		case status == msrp.StatusTimeout:
			l.screen.say(fmt.Sprintf("%s may not have been sent: the connection broke.", excerpt(m)))
		case status == msrp.StatusForbidden:
			l.screen.unsent(m, "you can only read in this session")
		default:
			l.screen.unsent(m, fmt.Sprintf("the server refused it with %d", status))
		}
	})
}

// take shows a message, and returns its MSRP status.
func (l *link) take(whole *msrp.Message) int {
	switch m, err := sds.ParseBody(whole.ContentType, whole.Body); {
	case errors.Is(err, sds.ErrProtected):
		l.screen.say(fmt.Sprintf("Data %s: %s", l.screen.tag, encrypted))
	case err != nil:
		l.adapter.malformed()
		return msrp.StatusBadRequest
	default:
		l.screen.take(m)
	}
	return msrp.StatusOK
}
