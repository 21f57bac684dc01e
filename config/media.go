package config

// Media is a section of the file.
type Media struct{}

func (m *Media) defaults() {}

func (m *Media) check(c checker) {}
