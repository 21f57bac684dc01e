package config

import "time"

// Location says when MC clients report their positions, and how long a position is trusted.
type Location struct {
	// Interval is the longest time between a client's reports.
	Interval time.Duration `mapstructure:"interval"`
	// Distance is how many metres a client may travel before it reports.
	Distance int `mapstructure:"distance"`
	// MaxAge is the age at which a position counts as old, and its device is asked for a new one.
	MaxAge time.Duration `mapstructure:"max_age"`
}

func (l *Location) defaults() {
	*l = Location{Interval: time.Minute, Distance: 25, MaxAge: 10 * time.Minute}
}

func (l *Location) check(c checker) {
	c.at("interval").atLeast(l.Interval, time.Second)
	c.at("distance").between(l.Distance, 1, 100_000)
	c.at("max_age").atLeast(l.MaxAge, time.Second)
}
