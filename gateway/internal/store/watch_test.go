package store

import "testing"

func TestWatchNoticesADeletionWhoseMarkerIsGone(t *testing.T) {
	var got []Record
	w := &watch{deliver: func(r Record) { got = append(got, r) }, known: map[string]uint64{"kept": 1, "gone": 2}, seen: map[string]bool{}, started: true}
	if err := w.take(Record{Key: "kept", Value: []byte("x"), Revision: 1}); err != nil {
		t.Fatal(err)
	}
	w.caughtUp()
	if len(got) != 1 || got[0].Key != "gone" || got[0].Value != nil {
		t.Errorf("got %+v", got)
	}
}
