package endpoint

// Numbering is one listener's own sequence numbers for a stream of several talkers. It has no gap
// where the listener was not sent a talker's run of packets, as when they talked themselves.
type Numbering struct {
	// Highest is the highest number given so far.
	Highest uint16

	run   uint64
	span  int // how many numbers the run has used
	shift uint16
}

// Number returns the sequence number for a packet that the talker numbered in, and whether it is the
// first that the listener hears of the run. ok is false if it is older than that.
func (n *Numbering) Number(run uint64, in uint16) (out uint16, first, ok bool) {
	if first = n.run != run; first {
		n.run, n.shift, n.span = run, n.Highest+1-in, 0
	}
	out = in + n.shift
	ahead := int(int16(out - n.Highest))
	if ahead > 0 {
		n.Highest, n.span = out, n.span+ahead
	}
	return out, first, ahead > -n.span
}
