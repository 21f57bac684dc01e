package media

import (
	"encoding/binary"
	"net"

	"golang.org/x/net/ipv4"
)

// delivery is a packet's way to one listener.
type delivery struct {
	conn     *ipv4.PacketConn
	to       *net.UDPAddr
	kind     uint8 // marker and payload type
	sequence uint16
}

// batchSize is how many listeners one system call serves, where the system has sendmmsg.
const batchSize = 64

// courier sends a packet to many listeners. It reuses its memory, so each reader has its own.
type courier struct {
	messages []ipv4.Message
	// heads holds each message's own first word; the rest of the packet is shared.
	heads [batchSize][4]byte
}

// deliver returns how many were sent. With verbatim, each gets the packet as it is.
func (c *courier) deliver(packet []byte, deliveries []delivery, verbatim bool) (sent int) {
	for len(deliveries) > 0 {
		conn, n := deliveries[0].conn, 0
		for ; n < min(len(deliveries), batchSize) && deliveries[n].conn == conn; n++ {
			d, head := &deliveries[n], c.heads[n][:]
			if copy(head, packet); !verbatim {
				head[1] = d.kind
				binary.BigEndian.PutUint16(head[2:], d.sequence)
			}
			if n == len(c.messages) {
				c.messages = append(c.messages, ipv4.Message{Buffers: [][]byte{head, nil}})
			}
			c.messages[n].Buffers[1], c.messages[n].Addr = packet[len(head):], d.to
		}
		// A batch stops at the first address that cannot be reached, which is then passed over.
		n, _ = conn.WriteBatch(c.messages[:n], 0)
		sent, deliveries = sent+max(n, 0), deliveries[max(n, 1):]
	}
	return sent
}
