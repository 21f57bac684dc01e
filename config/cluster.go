package config

// Store is a section of the file.
type Store struct{}

func (s *Store) defaults() {}

func (s *Store) check(c checker) {}

// Cluster is a section of the file.
type Cluster struct{}

func (cl *Cluster) defaults() {}

func (cl *Cluster) check(c checker) {}
