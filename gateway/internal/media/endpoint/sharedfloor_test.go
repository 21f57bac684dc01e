package endpoint

import (
	"bytes"
	"slices"
	"testing"
)

func TestSharedFloorControlReachesJustItsSeats(t *testing.T) {
	var everyOther []int
	for i := range 3 * maxRanges {
		everyOther = append(everyOther, 2*i)
	}
	for _, seats := range [][]int{nil, {0}, {200}, {1, 2, 3, 900}, {MaxSeats - 1}, everyOther} {
		var named []int
		for rest, more := seats, true; more; more = len(rest) > 0 {
			var packet []byte
			packet, rest = WrapFloor(7, 9, rest, floorRequest)
			f, ok := UnwrapFloor(packet)
			if !ok || f.SSRC != 7 || f.Sequence != 9 || !bytes.Equal(f.Message, floorRequest) {
				t.Fatalf("for %v it came out as %+v, %v", seats, f, ok)
			}
			for _, r := range f.Seats {
				for seat := r.First; seat < r.End; seat++ {
					named = append(named, seat)
				}
			}
		}
		if !slices.Equal(named, seats) {
			t.Errorf("named %v, want %v", named, seats)
		}
	}
}

func FuzzUnwrapFloor(f *testing.F) {
	whole, _ := WrapFloor(7, 9, []int{1, 5}, floorRequest)
	for n := range len(whole) + 1 {
		f.Add(whole[:n])
	}
	f.Add(FloorReceipt(9))
	f.Fuzz(func(t *testing.T, packet []byte) {
		_, isReceipt := ReadFloorReceipt(packet)
		if shared, ok := UnwrapFloor(packet); ok && (isReceipt || len(shared.Message) < 8) {
			t.Errorf("it was taken as %+v", shared)
		}
	})
}
