package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// checker stands at one key of the file and takes what is wrong there.
type checker struct {
	// config is the whole file. The domain, data_dir and earlier sections are already checked.
	config *Config
	key    string
	source *source
	report *report
}

// source remembers where each key was set.
type source struct {
	lines      map[string]int    // in the file
	variables  map[string]string // by which environment variable
	unreadable map[string]bool   // reported while decoding: later findings would only echo that
}

func newChecker(cfg *Config) checker {
	return checker{
		config: cfg,
		source: &source{lines: map[string]int{}, variables: map[string]string{}, unreadable: map[string]bool{}},
		report: new(report),
	}
}

// at moves to a key below this one.
func (c checker) at(key string) checker {
	if c.key != "" {
		key = c.key + "." + key
	}
	c.key = key
	return c
}

// item moves to an element of the list at this key.
func (c checker) item(i int) checker {
	c.key += "[" + strconv.Itoa(i) + "]"
	return c
}

// errorf reports a problem at this key, as "cause; cure".
func (c checker) errorf(format string, args ...any) {
	for key := c.key; key != ""; key = parentKey(key) {
		if c.source.unreadable[key] {
			return
		}
	}
	c.report.problems = append(c.report.problems, c.problem(format, args...))
}

// warnf reports something that does not stop the node.
func (c checker) warnf(format string, args ...any) {
	c.report.warnings = append(c.report.warnings, c.problem(format, args...))
}

func (c checker) problem(format string, args ...any) Problem {
	p := Problem{File: c.config.Path, Key: c.key, Text: fmt.Sprintf(format, args...)}
	for key := c.key; key != ""; key = parentKey(key) {
		if variable, ok := c.source.variables[key]; ok {
			p.File, p.Line = variable, 0
			break
		}
		if p.Line == 0 {
			p.Line = c.source.lines[key]
		}
	}
	return p
}

func parentKey(key string) string {
	return key[:max(strings.LastIndexAny(key, ".["), 0)]
}

// path makes *path absolute, taking it as relative to the file.
func (c checker) path(path *string) {
	*path = c.config.resolve(*path)
}

// read makes *path absolute and returns the file's content, or reports why it cannot.
func (c checker) read(path *string) ([]byte, bool) {
	written := *path
	c.path(path)
	data, err := os.ReadFile(*path)
	switch {
	case err == nil:
		return data, true
	case errors.Is(err, fs.ErrNotExist) && strings.Contains(written, `\`):
		c.errorf("%s does not exist; separate folders with /, not \\", *path)
	case errors.Is(err, fs.ErrNotExist):
		c.errorf("%s does not exist; a relative path starts at the folder of this file", *path)
	case errors.Is(err, fs.ErrPermission):
		c.errorf("%s may not be read by user %d; change its owner or mode", *path, os.Getuid())
	default:
		c.errorf("%v; name a readable file", err)
	}
	return nil, false
}

// between reports a number outside low..high.
func (c checker) between(n, low, high int) {
	if n < low || n > high {
		c.errorf("%d is out of range; use %d to %d", n, low, high)
	}
}

// atLeast reports a duration that is shorter than low.
func (c checker) atLeast(d, low time.Duration) {
	if d < low {
		c.errorf("%v is too short; use %v or more", d, low)
	}
}

// oneOf puts *word in lower case, and reports it unless it is one of the choices.
func (c checker) oneOf(word *string, choices ...string) {
	*word = strings.ToLower(strings.TrimSpace(*word))
	if !slices.Contains(choices, *word) {
		c.errorf("unknown value %q; %s", *word, suggest(*word, choices))
	}
}

// unreadable reports a value that cannot be decoded, and silences what would follow from that.
func (c checker) unreadable(format string, args ...any) {
	c.errorf(format, args...)
	c.source.unreadable[c.key] = true
}

// overriding clears whichever of two settings that exclude each other comes from the file,
// if the other comes from a variable.
func (c checker) overriding(key string, value *string, otherKey string, other *string) {
	_, first := c.source.variables[c.at(key).key]
	_, second := c.source.variables[c.at(otherKey).key]
	switch {
	case first && !second && *value != "":
		*other = ""
	case second && !first && *other != "":
		*value = ""
	}
}

// hostPort reports an address that is not HOST:PORT.
func (c checker) hostPort(address string) {
	if scheme, rest, ok := strings.Cut(address, "://"); ok {
		c.errorf("%q has no use for %s://; write %s", address, scheme, rest)
		return
	}
	if _, err := strconv.ParseUint(strings.TrimPrefix(address, ":"), 10, 16); err == nil {
		c.errorf("%q is only a port; name the address too, like 127.0.0.1:%s", address, strings.TrimPrefix(address, ":"))
		return
	}
	switch _, port, err := splitHostPort(address); {
	case err != nil:
		c.errorf("%q %v", address, err)
	case port < 0:
		c.errorf("%q has no port; write HOST:PORT, like 127.0.0.1:8080", address)
	}
}
