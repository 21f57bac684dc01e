package config

// Record says whether incidents are kept in the store, and for how long.
type Record struct {
	// Enabled is false to keep no new incident. Those already kept stay until their time is up.
	Enabled bool `mapstructure:"enabled"`
	// Days is how long an incident is kept after its end.
	Days int `mapstructure:"days"`
	// SizeMB bounds all incidents together. Beyond it, those that ended first are deleted.
	SizeMB int `mapstructure:"size_mb"`
}

func (r *Record) defaults() { *r = Record{Enabled: true, Days: 90, SizeMB: 256} }

func (r *Record) check(c checker) {
	c.at("days").between(r.Days, 1, 36_500)
	c.at("size_mb").between(r.SizeMB, 1, 1<<16)
}
