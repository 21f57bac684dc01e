package cluster

import (
	"encoding/json"
	"errors"
	"time"
	"unicode/utf8"

	"github.com/mcfed/mcfed/sip"
)

const (
	// everyone is the address of all nodes. No node has it as its name.
	everyone = "/"
	// outboxSize bounds the frames that wait for a slow connection. The last eighth is kept for
	// emergencies and for frames that finish what has begun.
	outboxSize = 1 << 15
)

var (
	errBusy   = errors.New("too many messages are waiting to go to other nodes")
	errPaused = errors.New("this node has been paused")
)

type frameKind string

const (
	frameBeat      frameKind = "beat"
	frameLeave     frameKind = "leave"
	frameBroadcast frameKind = "broadcast"
	frameQuestion  frameKind = "question"
	frameAnswer    frameKind = "answer"
	frameRequest   frameKind = "request"
	frameResponse  frameKind = "response"
	frameCancel    frameKind = "cancel"
	frameNoAck     frameKind = "no-ack"
	frameCheck     frameKind = "check"   // is the request still being worked on?
	frameWorking   frameKind = "working" // it is
	frameUnknown   frameKind = "unknown" // it, or its final response, was lost
)

// frame is a message between nodes. A node ignores the kinds and fields that it does not know, so
// that versions can be mixed during an upgrade.
type frame struct {
	Kind     frameKind    `json:"kind"`
	From     string       `json:"from"`
	Run      string       `json:"run"`
	To       string       `json:"to,omitempty"` // the run whose ID this is, in a reply
	ID       uint64       `json:"id,omitempty"`
	Topic    string       `json:"topic,omitempty"`
	Address  string       `json:"address,omitempty"`
	Data     []byte       `json:"data,omitempty"` // the key, in a request
	Message  *sip.Message `json:"message,omitempty"`
	Trace    string       `json:"trace,omitempty"`
	Urgent   bool         `json:"urgent,omitempty"`
	Draining bool         `json:"draining,omitempty"`
	// Raw holds, by position, the header values of Message that are not UTF-8, which JSON would change.
	Raw map[int][]byte `json:"raw,omitempty"`
}

func (f *frame) encode() ([]byte, error) {
	if f.Message != nil {
		f.Raw = map[int][]byte{}
		for i, h := range f.Message.Headers {
			if !utf8.ValidString(h.Value) {
				f.Raw[i] = []byte(h.Value)
			}
		}
	}
	return json.Marshal(f)
}

func (f *frame) decode(data []byte) error {
	err := json.Unmarshal(data, f)
	for i, value := range f.Raw {
		if f.Message != nil && i >= 0 && i < len(f.Message.Headers) {
			f.Message.Headers[i].Value = string(value)
		}
	}
	return err
}

type outgoing struct {
	to     string
	data   []byte
	failed func(error)
	// A request does not leave if it is outdated by then.
	request *sip.Message
	queued  time.Time
}

func (c *Cluster) connect() (err error) {
	c.pauses.awake.Store(int64(time.Since(c.pauses.born)))
	c.running.Go(c.watchForPauses)
	if c.bus, err = c.store.Bus(); err != nil {
		return err
	}
	c.outbox = make(chan outgoing, outboxSize)
	for _, address := range []string{everyone, c.name} {
		stop, err := c.bus.Listen(address, c.receive)
		if err != nil {
			return err
		}
		c.unlisten = append(c.unlisten, stop)
	}
	c.running.Go(func() {
		for {
			select {
			case o := <-c.outbox:
				c.transmit(o)
			case <-c.life.Done():
				return
			}
		}
	})
	return nil
}

func (c *Cluster) transmit(o outgoing) {
	err := errPaused
	if o.request == nil || !c.Outdated(o.request, o.queued) {
		err = c.bus.Send(o.to, o.data)
	}
	if err != nil && o.failed != nil {
		o.failed(err)
	}
}

func (c *Cluster) flush() {
	for range len(c.outbox) {
		c.transmit(<-c.outbox)
	}
}

func (c *Cluster) send(to string, f *frame) error { return c.sendOr(to, f, nil) }

// sendOr queues a frame. failed is called if it turns out later that the frame cannot be sent.
func (c *Cluster) sendOr(to string, f *frame, failed func(error)) error {
	routine := f.Kind == frameBroadcast || f.Kind == frameRequest && !f.Urgent
	if routine && len(c.outbox) > outboxSize/8*7 {
		return errBusy
	}
	f.From, f.Run = c.name, c.run
	data, err := f.encode()
	if err != nil {
		return err
	}
	o := outgoing{to: to, data: data, failed: failed}
	if f.Kind == frameRequest {
		o.request, o.queued = &sip.Message{Method: f.Message.Method}, time.Now()
	}
	select {
	case c.outbox <- o:
		return nil
	default:
		return errBusy
	}
}

// reply is best effort: the other node finds out by its checks or its timeout if the frame is lost.
func (c *Cluster) reply(to, f *frame) {
	f.ID, f.To = to.ID, to.Run
	_ = c.send(to.From, f)
}

func (c *Cluster) receive(data []byte) {
	f := new(frame)
	if f.decode(data) != nil || f.Run == c.run || f.To != "" && f.To != c.run || c.life.Err() != nil {
		return
	}
	switch f.Kind {
	case frameBeat, frameLeave:
		c.takeBeat(f)
	case frameBroadcast:
		c.takeBroadcast(f)
	case frameQuestion:
		c.takeQuestion(f)
	case frameAnswer:
		c.takeAnswer(f)
	case frameRequest:
		c.takeRequest(f)
	case frameCancel, frameNoAck, frameCheck:
		c.takeFromSender(f)
	case frameResponse, frameWorking, frameUnknown:
		c.takeFromReceiver(f)
	}
}
