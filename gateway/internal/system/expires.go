package system

import (
	"errors"
	"math"
	"strconv"
	"time"
)

// Forever is the Expires of MC publications and subscriptions.
const Forever = math.MaxUint32 * time.Second

// Expires reads a number of seconds and keeps it within longest, which is also the default.
func Expires(text string, longest time.Duration) (time.Duration, bool) {
	seconds, err := strconv.ParseUint(text, 10, 32)
	if text == "" || errors.Is(err, strconv.ErrRange) {
		return longest, true
	}
	return min(time.Duration(seconds)*time.Second, longest), err == nil
}

// SubscriptionState returns that header for a subscription with so much time left (RFC 6665 8.2.3).
func SubscriptionState(left time.Duration) string {
	if left <= 0 {
		return "terminated;reason=timeout"
	}
	return "active;expires=" + strconv.Itoa(int(math.Ceil(left.Seconds())))
}
