package store

import "time"

// A commit costs two syncs however little it holds, so a busy file commits in rounds. A write waits only while
// there are so many that others are sure to join it. A lone write, a short burst and a caller who awaits each
// write before making the next are hardly held up.
const (
	// commitRound is about the time from the start of one round to that of the next, and is the longest wait.
	commitRound = 10 * time.Millisecond
	// fewestToJudge is how many writes must have been made without a wait before any gets one.
	fewestToJudge = 32
	// fewestInRound is how many a round must gather to be worth its wait.
	fewestInRound = 3
)

// rounds decides when a commit waits.
type rounds struct {
	busy   bool
	began  time.Time
	writes int // committed since began
}

// pause returns how long to wait before the next commit. That is 0 unless there have been many writes of late.
func (r *rounds) pause(now time.Time) (pause time.Duration) {
	if !r.busy && r.writes < fewestToJudge {
		return 0
	}
	// Timers run late and disks are slow, so a round counts as full if it got its writes in twice its length.
	took := now.Sub(r.began)
	wasBusy := r.busy
	r.busy = r.writes >= fewestInRound && took*fewestInRound <= 2*commitRound*time.Duration(r.writes)
	if r.busy && wasBusy {
		pause = min(max(commitRound-took, 0), commitRound)
	} else if r.busy {
		pause = commitRound
	}
	r.began, r.writes = now.Add(pause), 0
	return pause
}
