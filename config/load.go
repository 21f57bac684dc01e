package config

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/viper"

	"github.com/mcfed/mcfed/federation/spelling"
)

const variablePrefix = "MCFED"

// variableSpelling turns the punctuation of a key into that of an environment variable.
var variableSpelling = strings.NewReplacer(keyDelimiter, "_", "-", "_", ".", "_", " ", "_")

// Load reads the file at path, applies MCFED_* and OTEL_* variables and checks the result. The error is a Problems.
func Load(path string) (*Config, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, Problems{{File: path, Text: "no such file; name one with --config, or write one with mcfed init"}}
	}
	if err != nil {
		return nil, Problems{{File: path, Text: errors.Unwrap(err).Error() + "; name a readable YAML file with --config"}}
	}
	return load(path, data, true)
}

// Parse is Load for text that stands in for the file at path. It ignores the environment.
func Parse(path string, text []byte) (*Config, error) { return load(path, text, false) }

func load(path string, data []byte, useEnvironment bool) (*Config, error) {
	cfg := Default()
	cfg.Path = path
	c := newChecker(cfg)
	if values, ok := readValues(c, data); ok {
		decode(c, values, reflect.ValueOf(cfg).Elem(), useEnvironment)
		if useEnvironment {
			cfg.Telemetry.readVariables(c.at("telemetry"), os.Environ())
		}
		cfg.check(c)
	}
	if len(c.report.problems) > 0 {
		return nil, inReadingOrder(path, c.report.problems)
	}
	cfg.Warnings = inReadingOrder(path, c.report.warnings)
	return cfg, nil
}

func readValues(c checker, data []byte) (map[string]any, bool) {
	text, ok := c.report.text(c.config.Path, data)
	if !ok {
		return nil, false
	}
	top, ok := c.report.parseYAML(c.config.Path, text)
	if top == nil {
		return map[string]any{}, ok
	}
	var t tree
	values := t.mapping(c, top)
	if t.overflow > 0 {
		c.report.problems = nil
		c.report.fail(c.config.Path, t.overflow, "aliases make the file too large or too deep; do not nest them")
	}
	return values, t.overflow == 0
}

// decode lays the environment over the file's values, and both over the defaults.
func decode(c checker, values map[string]any, into reflect.Value, useEnvironment bool) {
	d := decoder{
		settings:  viper.NewWithOptions(viper.KeyDelimiter(keyDelimiter), viper.EnvKeyReplacer(variableSpelling)),
		variables: map[string]bool{},
		homes:     map[string][]string{},
	}
	if err := d.settings.MergeConfigMap(values); err != nil {
		c.errorf("%v", err)
	}
	if useEnvironment {
		d.settings.SetEnvPrefix(variablePrefix)
		d.settings.AllowEmptyEnv(true)
		d.settings.AutomaticEnv()
		for _, entry := range os.Environ() {
			if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, variablePrefix+"_") {
				d.variables[name] = true
			}
		}
	}
	findHomes(into.Type(), "", d.homes)
	d.section(c, "", values, into)
	d.unknownVariables(c)
}

func variableName(key string) string {
	return variablePrefix + "_" + strings.ToUpper(variableSpelling.Replace(key))
}

// unknownVariables warns of variables that look meant for a setting. Others may be meant for a command.
func (d *decoder) unknownVariables(c checker) {
	for _, name := range slices.Sorted(maps.Keys(d.variables)) {
		if nearest, ok := spelling.Nearest(strings.TrimPrefix(name, variablePrefix), trimAll(d.known, variablePrefix)); ok {
			c.report.warn(name, 0, "no such setting, so it is ignored; did you mean %s?", variablePrefix+nearest)
		}
	}
}

func trimAll(words []string, prefix string) []string {
	trimmed := make([]string, len(words))
	for i, word := range words {
		trimmed[i] = strings.TrimPrefix(word, prefix)
	}
	return trimmed
}

// inReadingOrder sorts by file, the YAML file first, and then by line.
func inReadingOrder(first string, problems Problems) Problems {
	rank := func(p Problem) string {
		if p.File == first {
			return ""
		}
		return p.File
	}
	slices.SortStableFunc(problems, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.Line, b.Line))
	})
	return problems
}
