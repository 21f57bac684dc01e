package anchor

import (
	"encoding/binary"
	"testing"
)

func TestAListenersNumbersGoOnWhenBothSidesRestartInTurn(t *testing.T) {
	number := func(l *listener, ssrc uint64, in uint16) uint16 {
		voice := make([]byte, 12)
		l.renumber(voice, ssrc<<32|1, in, 0)
		return binary.BigEndian.Uint16(voice[2:])
	}
	l := new(listener)
	number(l, 1, 9000)
	before := number(l, 2, 100) // the conference has restarted
	if after := number(new(listener), 2, 101); after != before+1 {
		t.Errorf("%d follows %d", after, before)
	}
}
