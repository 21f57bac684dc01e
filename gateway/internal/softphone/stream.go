package softphone

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sds"
)

const (
	maxMessage = 256 << 10
	// maxUnanswered is how many of the user's texts may await their MSRP response.
	maxUnanswered = 64
)

// stream is one MSRP connection of a link.
type stream struct {
	link          *link
	conn          net.Conn
	local, remote msrp.Path
	assembler     *msrp.Assembler
	bound         bool                    // both ends have named the session (RFC 4975 5.4)
	binding       string                  // the transaction that asks for that
	unanswered    map[string]*sds.Message // by the transaction of their last chunk
}

type arrival struct {
	frame *msrp.Frame
	err   error
}

// serve runs the connection until it fails, and closes it.
func (s *stream) serve(active bool) error {
	s.assembler, s.unanswered = msrp.NewAssembler(maxMessage), map[string]*sds.Message{}
	arrivals := make(chan arrival)
	go s.read(arrivals)
	defer func() {
		_ = s.conn.Close()
		for range arrivals { // waits for the reader
		}
		for _, m := range s.unanswered {
			s.link.screen.say(fmt.Sprintf("%s may not have been sent: the connection broke.", excerpt(m)))
		}
	}()
	err := s.conn.SetReadDeadline(time.Now().Add(ioTimeout))
	if active && err == nil {
		bind := msrp.Bind(s.remote, s.local)
		err = s.write(bind)
		s.binding = bind.Transaction
	}
	for err == nil {
		outbox := s.link.outbox
		if !s.bound || len(s.unanswered) >= maxUnanswered {
			outbox = nil
		}
		select {
		case a := <-arrivals:
			err = s.take(a)
		case m := <-outbox:
			err = s.send(m)
		}
	}
	return err
}

func (s *stream) read(arrivals chan<- arrival) {
	defer close(arrivals)
	for r := msrp.NewReader(s.conn, maxMessage); ; {
		frame, err := r.Read()
		if arrivals <- (arrival{frame, err}); frame == nil {
			return
		}
	}
}

// write sends a frame, if there is one.
func (s *stream) write(f *msrp.Frame) error {
	if f == nil {
		return nil
	}
	if err := s.conn.SetWriteDeadline(time.Now().Add(ioTimeout)); err != nil {
		return err
	}
	_, err := s.conn.Write(f.Marshal())
	return err
}

func (s *stream) send(m *sds.Message) error {
	contentType, body, err := m.Body()
	if err != nil {
		s.link.screen.unsent(m, err.Error())
		return nil
	}
	last := ""
	for _, f := range (msrp.Message{To: s.remote, From: s.local, ContentType: contentType, Body: body}).Chunks() {
		if err = s.write(f); err != nil {
			break
		}
		last = f.Transaction
	}
	if m.Outcome == 0 {
		s.unanswered[last] = m
	}
	return err
}

func (s *stream) bind() error {
	s.bound = true
	return s.conn.SetReadDeadline(time.Time{})
}

func (s *stream) take(a arrival) error {
	f := a.frame
	switch {
	case f == nil:
		return a.err
	case a.err != nil:
		return s.refuse(f, a.err)
	case f.Method == "":
		return s.answered(f)
	case !f.To.Endpoint().Equal(s.local.Endpoint()):
		return errors.Join(errors.New("the peer named another session"), s.write(f.Response(msrp.StatusNoSession)))
	case f.Method != msrp.Send:
		return s.write(f.Response(msrp.StatusUnknownMethod)) // a REPORT gets none
	}
	if err := s.bind(); err != nil {
		return err
	}
	whole, err := s.assembler.Add(f)
	if err != nil {
		return s.refuse(f, err)
	}
	if whole == nil {
		return s.write(f.Response(msrp.StatusOK))
	}
	m, err := sds.ParseBody(whole.ContentType, whole.Body)
	switch {
	case errors.Is(err, sds.ErrProtected):
		s.link.screen.say(fmt.Sprintf("Data %s: %s", s.link.screen.tag, encrypted))
	case err != nil:
		return s.refuse(f, err)
	default:
		s.link.screen.take(m)
	}
	return errors.Join(s.write(f.Response(msrp.StatusOK)), s.write(whole.Report(msrp.StatusOK)))
}

func (s *stream) refuse(f *msrp.Frame, err error) error {
	s.link.adapter.malformed()
	status := msrp.StatusBadRequest
	if refusal, ok := errors.AsType[*msrp.Error](err); ok {
		status = refusal.Status
	}
	return s.write(f.Response(status))
}

func (s *stream) answered(f *msrp.Frame) error {
	if f.Transaction == s.binding {
		if f.Status != msrp.StatusOK {
			return fmt.Errorf("the peer refused the connection with %d", f.Status)
		}
		return s.bind()
	}
	m := s.unanswered[f.Transaction]
	delete(s.unanswered, f.Transaction)
	switch {
	case m == nil:
	case f.Status == msrp.StatusOK:
		s.link.screen.sent(m)
	case f.Status == msrp.StatusForbidden:
		s.link.screen.unsent(m, "you can only read in this session")
	default:
		s.link.screen.unsent(m, fmt.Sprintf("the server refused it with %d %s", f.Status, brief(f.Comment, 100)))
	}
	return nil
}
