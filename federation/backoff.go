package federation

import "time"

// Backoff returns the pause before something undelivered is sent again, after a number of failures in a row.
func (p *Policy) Backoff(failures int) time.Duration { return p.backoff(failures) }
