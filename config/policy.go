package config

// Groups is a section of the file.
type Groups struct{}

func (g *Groups) defaults() {}

func (g *Groups) check(c checker) {}
