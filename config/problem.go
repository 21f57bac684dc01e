package config

import (
	"fmt"
	"strconv"
	"strings"
)

// Problem is one thing wrong with the settings.
type Problem struct {
	// File is a file's name, or that of an environment variable.
	File string
	// Line counts from 1; it is 0 when the problem is something missing.
	Line int
	// Key is the setting or feature, such as partners[0].addresses, if there is one.
	Key string
	// Text gives the cause, then the cure.
	Text string
}

// String returns "FILE:LINE: KEY: TEXT".
func (p Problem) String() string {
	place := p.File
	if p.Line > 0 {
		place += ":" + strconv.Itoa(p.Line)
	}
	if p.Key != "" {
		place += ": " + p.Key
	}
	return place + ": " + p.Text
}

// Problems is the error that Load returns: everything that is wrong, one problem a line.
type Problems []Problem

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

// report gathers the findings of one load.
type report struct {
	problems Problems
	warnings []Problem
}

func (r *report) fail(file string, line int, format string, args ...any) {
	r.problems = append(r.problems, Problem{File: file, Line: line, Text: fmt.Sprintf(format, args...)})
}

func (r *report) warn(file string, line int, format string, args ...any) {
	r.warnings = append(r.warnings, Problem{File: file, Line: line, Text: fmt.Sprintf(format, args...)})
}
