package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func loadWithVariables(t *testing.T, telemetry string, variables ...string) (*Config, error) {
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv("OTEL_"+name, value)
	}
	path := filepath.Join(t.TempDir(), "mcfed.yaml")
	text := "domain: north.example\nlocal: {listen: [\"tcp://127.0.0.1:5060\"], users: users.csv}\ntelemetry: {" + telemetry + "}\n"
	for name, content := range map[string]string{path: text, filepath.Join(filepath.Dir(path), "users.csv"): "id,password\nana,a-long-secret\n"} {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load(path)
}

const someCollector = `otlp_endpoint: "http://127.0.0.1:4318"`

func TestOTelVariablesSetUpTracing(t *testing.T) {
	cfg, err := loadWithVariables(t, "", "EXPORTER_OTLP_ENDPOINT=http://127.0.0.1:1", "EXPORTER_OTLP_TRACES_ENDPOINT=http://127.0.0.1:2/spans",
		"EXPORTER_OTLP_PROTOCOL=grpc", "EXPORTER_OTLP_TRACES_PROTOCOL=http/json", "EXPORTER_OTLP_TIMEOUT=1500", "SERVICE_NAME=rail",
		"RESOURCE_ATTRIBUTES=site=a%2Cb, service.name=other", "TRACES_SAMPLER=traceidratio", "TRACES_SAMPLER_ARG=0.25", "BSP_SCHEDULE_DELAY=")
	if err != nil {
		t.Fatal(err)
	}
	want := Telemetry{OTLPEndpoint: "http://127.0.0.1:2/spans", Sample: 0.25, Variables: OTelVariables{
		TracesURL: "http://127.0.0.1:2/spans", JSON: true, Timeout: 1500 * time.Millisecond, Resource: "service.name=rail&site=a%2Cb",
	}}
	if cfg.Telemetry != want || strings.Contains(fmt.Sprint(cfg.Warnings), "OTEL_") {
		t.Errorf("got %+v, with the warnings %v", cfg.Telemetry, cfg.Warnings)
	}
}

func TestOTelVariablesThatCannotWorkAreRefusedByName(t *testing.T) {
	for _, variable := range []string{
		"EXPORTER_OTLP_PROTOCOL=grpc", "EXPORTER_OTLP_COMPRESSION=zstd", "EXPORTER_OTLP_TRACES_TIMEOUT=5s", "EXPORTER_OTLP_HEADERS=Bearer hunter2",
		"EXPORTER_OTLP_CERTIFICATE=absent.pem", "EXPORTER_OTLP_CLIENT_KEY=absent.key", "TRACES_EXPORTER=zipkin", "TRACES_SAMPLER=xray",
		"RESOURCE_ATTRIBUTES=share=5%", "SDK_DISABLED=maybe",
	} {
		t.Run(variable, func(t *testing.T) {
			name, _, _ := strings.Cut(variable, "=")
			if _, err := loadWithVariables(t, someCollector, variable); err == nil || !strings.Contains(err.Error(), "OTEL_"+name) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("got %v", err)
			}
		})
	}
	if _, err := loadWithVariables(t, "", "EXPORTER_OTLP_ENDPOINT=127.0.0.1:4318"); err == nil || !strings.Contains(err.Error(), "OTEL_EXPORTER_OTLP_ENDPOINT") {
		t.Errorf("an endpoint that is no URL got %v", err)
	}
}

func TestOTelVariablesThatAreIgnoredAreNamed(t *testing.T) {
	cfg, err := loadWithVariables(t, someCollector+", sample: 0.5", "EXPORTER_OTLP_ENDPOINT=http://127.0.0.1:1", "TRACES_SAMPLER=always_off", "BSP_MAX_QUEUE_SIZE=9")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_TRACES_SAMPLER", "OTEL_BSP_MAX_QUEUE_SIZE"} {
		if !strings.Contains(fmt.Sprint(cfg.Warnings), name) {
			t.Errorf("no warning names %s: %v", name, cfg.Warnings)
		}
	}
	if cfg.Telemetry != (Telemetry{OTLPEndpoint: "http://127.0.0.1:4318", Sample: 0.5}) {
		t.Errorf("the file did not count: %+v", cfg.Telemetry)
	}
	if cfg, err = loadWithVariables(t, someCollector, "SDK_DISABLED=TRUE", "EXPORTER_OTLP_PROTOCOL=grpc"); err != nil || cfg.Telemetry.OTLPEndpoint != "" {
		t.Errorf("with tracing switched off: %v", err)
	}
}
