package media

import (
	"encoding/binary"
	"net"

	"golang.org/x/net/ipv4"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
)

// delivery is a packet's way to one listener.
type delivery struct {
	conn     *ipv4.PacketConn
	to       *net.UDPAddr
	srtp     *endpoint.SRTP // nil if the listener has none
	kind     uint8          // marker and payload type
	sequence uint16
	wrapper  []byte // what precedes a packet of a shared stream
}

// batchSize is how many listeners one system call serves, where the system has sendmmsg.
const batchSize = 512

// courier sends a packet to many listeners. It reuses its memory, so each reader has its own.
type courier struct {
	messages []ipv4.Message
	// heads holds each message's own first word; the rest of the packet is shared.
	heads [batchSize][4]byte
	// protected holds the rest of each message that has SRTP or a wrapper. plain is where the input of SRTP is put together.
	protected [][]byte
	plain     []byte
}

// deliver returns how many were sent. With verbatim, each gets the packet as it is.
func (c *courier) deliver(packet []byte, deliveries []delivery, verbatim bool) (sent int) {
	for len(deliveries) > 0 {
		conn, n := deliveries[0].conn, 0
		for ; n < batchSize && len(deliveries) > 0 && deliveries[0].conn == conn; deliveries = deliveries[1:] {
			if c.prepare(n, packet, &deliveries[0], verbatim) {
				n++
			}
		}
		// A batch stops at the first address that cannot be reached, which is then passed over.
		for batch := c.messages[:n]; len(batch) > 0; {
			written, _ := conn.WriteBatch(batch, 0)
			sent, batch = sent+max(written, 0), batch[max(written, 1):]
		}
	}
	return sent
}

// prepare makes the nth message of a batch, and reports whether it may be sent.
func (c *courier) prepare(n int, packet []byte, d *delivery, verbatim bool) bool {
	head := c.heads[n][:]
	rest := packet[copy(head, packet):]
	if !verbatim {
		head[1] = d.kind
		binary.BigEndian.PutUint16(head[2:], d.sequence)
	}
	if n == len(c.messages) {
		c.messages, c.protected = append(c.messages, ipv4.Message{Buffers: [][]byte{head, nil}}), append(c.protected, nil)
	}
	if d.srtp != nil {
		c.plain = append(append(c.plain[:0], head...), rest...)
		if c.protected[n] = d.srtp.Protect(c.protected[n], c.plain); c.protected[n] == nil {
			return false
		}
		rest = c.protected[n][len(head):] // SRTP leaves the header as it is
	}
	if d.wrapper != nil {
		c.protected[n] = append(append(append(c.protected[n][:0], d.wrapper...), head...), rest...)
		rest = c.protected[n][copy(head, d.wrapper):]
	}
	c.messages[n].Buffers[1], c.messages[n].Addr = rest, d.to
	return true
}
