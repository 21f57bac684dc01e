package media

import (
	"math"
	"time"
)

// mayTakeFloorBySpeech reports whether it matters now how loud a leg is.
func (c *Conference) mayTakeFloorBySpeech(l *leg) bool {
	holder := c.floor.Holder()
	return l.Plain && !l.member.ReceiveOnly && !c.format.Encrypted && !c.format.Duplex && (holder == nil || holder == &l.member)
}

// noteSound takes or keeps the floor for a leg with no floor control, if its sound is speech.
func (c *Conference) noteSound(l *leg, sound []int16, now time.Time) {
	if isSpeech(sound, c.settings.Floor.SpeechLevel) {
		c.floor.Speech(&l.member, now)
		c.settle(now)
	}
}

// isSpeech reports whether sound is as loud as level, in dB below full scale.
func isSpeech(sound []int16, level int) bool {
	var sum, squares float64
	for _, sample := range sound {
		x := float64(sample) / 32768
		sum, squares = sum+x, squares+x*x
	}
	// The variance, since a steady offset makes no sound.
	n := float64(len(sound))
	return n > 0 && squares/n-sum*sum/(n*n) >= math.Pow(10, float64(level)/10)
}
