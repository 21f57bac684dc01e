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
	conn.Send(msrp.Message{}, endpoint.Outcome{Answered: func(status int) { answer <- status }})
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
	l.mu.Lock()
	limit := l.channel.MaxSize
	l.mu.Unlock()
	if err == nil && limit > 0 && len(body) > limit {
		err = fmt.Errorf("it needs %d bytes, and the server takes %d", len(body), limit)
	}
	if err != nil {
		l.screen.unsent(m, err.Error())
		done()
		return
	}
	var outcome endpoint.Outcome
	if quoted := excerpt(m); m.Outcome == 0 {
		outcome.Failed = func(status int) {
			l.screen.say(fmt.Sprintf("%s did NOT reach everyone: %s.", quoted, failure(status)))
		}
	}
	outcome.Answered = func(status int) {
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
			l.screen.unsent(m, failure(status))
		}
	}
	conn.Send(msrp.Message{ContentType: contentType, Body: body}, outcome)
}

// failure puts an MSRP status into words.
func failure(status int) string {
	switch status {
	case msrp.StatusTooLarge:
		return "it is too long for a receiver"
	case msrp.StatusTimeout, msrp.StatusNoSession:
		return "a receiver could not be reached"
	}
	return fmt.Sprintf("it was refused with %d", status)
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
