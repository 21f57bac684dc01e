package config

// Admin is a section of the file.
type Admin struct{}

func (a *Admin) defaults() {}

func (a *Admin) check(c checker) {}

// Telemetry is a section of the file.
type Telemetry struct{}

func (t *Telemetry) defaults() {}

func (t *Telemetry) check(c checker) {}

// Log is a section of the file.
type Log struct{}

func (l *Log) defaults() {}

func (l *Log) check(c checker) {}
