package main

import "testing"

func TestOnlyASmallHeapGetsMoreRoom(t *testing.T) {
	for live, want := range map[uint64]int{0: 800, 4 << 20: 800, 10 << 20: 300, 32 << 20: 100, 8 << 30: 75} {
		if got := gcPercent(live); got != want {
			t.Errorf("with %d bytes live: %d %%, want %d %%", live, got, want)
		}
	}
}
