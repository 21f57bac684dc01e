package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"maps"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
)

// OTelVariables is what the standard OTEL_* variables say that the file has no key for. The exporter reads those
// for headers, compression and certificates itself; loading only checks them, since it would ignore a wrong one.
type OTelVariables struct {
	// TracesURL, if set, is the whole URL for spans, to which no path is added.
	TracesURL string
	// JSON says that spans are sent as JSON, and not as protobuf.
	JSON bool
	// Timeout bounds one upload, unless it is 0.
	Timeout time.Duration
	// Resource has the attributes of the node's spans, as a URL's query.
	Resource string
}

const otlpPrefix = "OTEL_EXPORTER_OTLP_"

// otelReader takes the OTEL_* variables one by one, so that those which are left can be named.
type otelReader struct {
	c      checker
	unread map[string]string
}

// otelVariable is one that is set, or the zero value.
type otelVariable struct{ name, value string }

// readVariables lays the OTEL_* variables of an environment under the file's keys.
func (t *Telemetry) readVariables(c checker, environment []string) {
	r := otelReader{c: c, unread: map[string]string{}}
	for _, entry := range environment {
		// By the OpenTelemetry specification, an empty variable counts as one that is not set.
		if name, value, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "OTEL_") && strings.TrimSpace(value) != "" {
			r.unread[name] = strings.TrimSpace(value)
		}
	}
	if r.choice(r.take("OTEL_SDK_DISABLED"), "false", "true") == "true" || strings.EqualFold(r.unread["OTEL_TRACES_EXPORTER"], "none") {
		t.OTLPEndpoint = ""
		return
	}
	if r.endpoint(t); t.OTLPEndpoint == "" {
		return // the rest may be meant for other programs
	}
	r.choice(r.take("OTEL_TRACES_EXPORTER"), "otlp", "none")
	t.Variables.JSON = r.choice(r.takeOTLP("PROTOCOL"), "http/protobuf", "http/json") == "http/json"
	if v := r.takeOTLP("COMPRESSION"); v.name != "" && v.value != "gzip" && v.value != "none" { // the exporter takes lower case only
		r.refuse(v, "%q is not supported; use gzip or none", v.value)
	}
	r.timeout(t)
	r.headers()
	r.certificates(t.OTLPEndpoint)
	r.resource(t)
	r.sampler(t)
	for _, name := range slices.Sorted(maps.Keys(r.unread)) {
		if value := strings.ToLower(r.unread[name]); value != harmless[name] {
			c.report.warn(name, 0, "is not supported, so it is ignored; unset it for mcfed")
		}
	}
}

// harmless has, for variables that are not read, the value which asks for what a node does anyway.
var harmless = map[string]string{"OTEL_PROPAGATORS": "tracecontext", "OTEL_LOGS_EXPORTER": "none", "OTEL_METRICS_EXPORTER": "prometheus"}

func (r otelReader) take(name string) otelVariable {
	value, set := r.unread[name]
	if delete(r.unread, name); !set {
		return otelVariable{}
	}
	return otelVariable{name, value}
}

// takeOTLP returns an exporter's variable for traces, or else the one for all signals.
func (r otelReader) takeOTLP(suffix string) otelVariable {
	return cmp.Or(r.take(otlpPrefix+"TRACES_"+suffix), r.take(otlpPrefix+suffix))
}

func (r otelReader) refuse(v otelVariable, format string, args ...any) {
	r.c.report.fail(v.name, 0, format, args...)
}

// choice returns a variable's value in lower case, and refuses one that is not allowed.
func (r otelReader) choice(v otelVariable, allowed ...string) string {
	value := strings.ToLower(v.value)
	if v.name != "" && !slices.Contains(allowed, value) {
		r.refuse(v, "%q is not supported; use one of %s", v.value, strings.Join(allowed, ", "))
	}
	return value
}

// overruled reports whether a key is set too, which then counts in place of the variable.
func (r otelReader) overruled(v otelVariable, key string) bool {
	key = r.c.at(key).key
	set := r.c.source.lines[key] != 0 || r.c.source.variables[key] != ""
	if set {
		r.c.report.warn(v.name, 0, "is ignored, since %s is set; keep one of them", key)
	}
	return set
}

func (r otelReader) endpoint(t *Telemetry) {
	v := r.takeOTLP("ENDPOINT")
	if v.name == "" || v.value == t.OTLPEndpoint || r.overruled(v, "otlp_endpoint") {
		return
	}
	// It is checked with the key, whose problems then name the variable.
	t.OTLPEndpoint, r.c.source.variables[r.c.at("otlp_endpoint").key] = v.value, v.name
	if v.name == otlpPrefix+"TRACES_ENDPOINT" {
		t.Variables.TracesURL = v.value
		if u, err := url.Parse(v.value); err == nil && u.Path == "" {
			t.Variables.TracesURL += "/"
		}
	}
}

func (r otelReader) timeout(t *Telemetry) {
	if v := r.takeOTLP("TIMEOUT"); v.name != "" {
		ms, err := strconv.Atoi(v.value)
		if t.Variables.Timeout = time.Duration(ms) * time.Millisecond; err != nil || ms < 1 || ms > 600_000 {
			r.refuse(v, "%q is not a time; give milliseconds, from 1 to 600000", v.value)
		}
	}
}

// pairs reads KEY=VALUE,KEY=VALUE with percent-encoded values. A refusal quotes none of it, since it may hold a secret.
func (r otelReader) pairs(v otelVariable, valid func(key, value string) bool) url.Values {
	pairs := url.Values{}
	if v.name == "" {
		return pairs
	}
	for i, pair := range strings.Split(v.value, ",") {
		key, encoded, found := strings.Cut(pair, "=")
		value, err := url.PathUnescape(strings.TrimSpace(encoded))
		if key = strings.TrimSpace(key); !found || err != nil || key == "" || !valid(key, value) {
			r.refuse(v, "item %d cannot be read; write KEY=VALUE,KEY=VALUE, with %%2C for a comma and %%25 for a percent sign", i+1)
		}
		pairs.Set(key, value)
	}
	return pairs
}

func (r otelReader) headers() {
	r.pairs(r.takeOTLP("HEADERS"), func(name, value string) bool {
		return httpguts.ValidHeaderFieldName(name) && httpguts.ValidHeaderFieldValue(value)
	})
}

func (r otelReader) certificates(endpoint string) {
	authority, cert, key := r.takeOTLP("CERTIFICATE"), r.takeOTLP("CLIENT_CERTIFICATE"), r.takeOTLP("CLIENT_KEY")
	if v := cmp.Or(authority, cert, key); v.name != "" && !strings.HasPrefix(strings.ToLower(endpoint), "https:") {
		r.refuse(v, "is set, but the collector's URL is not https://; change the one, or unset the other")
	}
	if authority.name != "" {
		if pem, err := os.ReadFile(authority.value); err != nil {
			r.refuse(authority, "%v; name a readable PEM file", err)
		} else if !x509.NewCertPool().AppendCertsFromPEM(pem) {
			r.refuse(authority, "%s holds no certificate; name a PEM file", authority.value)
		}
	}
	switch v := cmp.Or(cert, key); {
	case v.name == "":
	case strings.TrimSuffix(cert.name, "CERTIFICATE") != strings.TrimSuffix(key.name, "KEY"):
		r.refuse(v, "lacks its other half; set both CLIENT_CERTIFICATE and CLIENT_KEY, with the same prefix")
	default:
		if _, err := tls.LoadX509KeyPair(cert.value, key.value); err != nil {
			r.refuse(v, "%v; name a PEM certificate and its key", err)
		}
	}
}

func (r otelReader) resource(t *Telemetry) {
	attributes := r.pairs(r.take("OTEL_RESOURCE_ATTRIBUTES"), func(string, string) bool { return true })
	if v := r.take("OTEL_SERVICE_NAME"); v.name != "" {
		attributes.Set("service.name", v.value)
	}
	t.Variables.Resource = attributes.Encode()
}

func (r otelReader) sampler(t *Telemetry) {
	v := r.take("OTEL_TRACES_SAMPLER")
	if v.name == "" {
		return
	}
	argument := r.take("OTEL_TRACES_SAMPLER_ARG")
	name, byParent := strings.CutPrefix(r.choice(v, "always_on", "always_off", "traceidratio",
		"parentbased_always_on", "parentbased_always_off", "parentbased_traceidratio"), "parentbased_")
	if r.overruled(v, "sample") {
		return
	}
	if byParent {
		r.c.report.warn(v.name, 0, "is taken as %s, since a partner must not decide what this system traces", name)
	}
	if name == "always_off" {
		t.Sample = 0
	} else if name == "traceidratio" && argument.name != "" {
		share, err := strconv.ParseFloat(argument.value, 64)
		if err == nil && share >= 0 && share <= 1 {
			t.Sample = share
		} else {
			r.refuse(argument, "%q is not a share; use 0 to 1, such as 0.1 for one trace in ten", argument.value)
		}
	}
}
