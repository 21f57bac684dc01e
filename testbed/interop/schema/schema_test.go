//go:build interop

// Package schema_test validates the MCPTT bodies that gateways really send against
// the schemas of TS 24.379, with xmllint.
package schema_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/scenario"
)

const (
	info     = "application/vnd.3gpp.mcptt-info+xml"
	location = "application/vnd.3gpp.mcptt-location-info+xml"
)

var schemas = map[string][]string{
	info:     {"validate-mcpttinfo-rel18.xsd", "validate-mcpttinfo-rel20.xsd"},
	location: {"mcpttlocation-24379-id0.xsd"},
}

// collection holds each distinct body by its media type.
type collection struct {
	mu         sync.Mutex
	bodies     map[string]map[string]bool
	procedures map[string]bool
}

func newCollection() *collection {
	return &collection{bodies: map[string]map[string]bool{info: {}, location: {}}, procedures: map[string]bool{}}
}

func (c *collection) add(t *testing.T, m *sip.Message) {
	body, err := mc.Parse(m)
	if err != nil {
		t.Errorf("%v\n%s", err, m)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range body.Raw {
		if set := c.bodies[p.Type]; set != nil {
			set[string(p.Data)] = true
			c.procedures[mc.Classify(m, body).Name] = true
		}
	}
}

func (c *collection) validate(t *testing.T) {
	for mediaType, set := range c.bodies {
		if len(set) == 0 {
			t.Errorf("there was no %s", mediaType)
			continue
		}
		bodies := make([]string, 0, len(set))
		for body := range set {
			bodies = append(bodies, body)
		}
		for _, schema := range schemas[mediaType] {
			if out, err := xmllint(t, schema, bodies...); err != nil {
				t.Errorf("%s: %v\n%s", schema, err, out)
			}
		}
		t.Logf("%d distinct bodies of %s", len(set), mediaType)
	}
}

func xmllint(t *testing.T, schema string, bodies ...string) ([]byte, error) {
	lab.Require(t, "xmllint")
	dir := t.TempDir()
	args := []string{"--nonet", "--noout", "--quiet", "--schema", lab.Shared(t, "testdata/xsd/"+schema)}
	for i, body := range bodies {
		path := filepath.Join(dir, fmt.Sprint(i, ".xml"))
		if err := os.WriteFile(path, []byte(body), 0o600); err != nil {
			t.Fatal(err)
		}
		args = append(args, path)
	}
	return exec.CommandContext(t.Context(), "xmllint", args...).CombinedOutput()
}

func TestBodiesThatGatewaysSend(t *testing.T) {
	paths, err := filepath.Glob("../../e2e/testdata/scenarios/*.yaml")
	if err != nil {
		t.Fatal(err)
	}
	c := newCollection()
	tap := func(_ string, _, sent bool, m *sip.Message) {
		if sent {
			c.add(t, m)
		}
	}
	for _, path := range paths {
		s, err := scenario.Load(path)
		if err == nil {
			err = scenario.Run(t.Context(), s, scenario.Options{Tap: tap}, t.Output(), false)
		}
		if err != nil {
			t.Error(err)
		}
	}
	for _, name := range []string{
		mc.NameAlert, mc.NameAlertCancel, mc.NameCallRequest, mc.NameGetUserlist, mc.NameUserlist, mc.NameModifyCriteria, mc.NameAddUser,
		mc.NameRemoveUser, mc.NameLocationConfiguration, mc.NameStopDetermining, "alert receipt", "alert modify response", "participants list", "participants notification",
	} {
		if !c.procedures[name] {
			t.Errorf("no scenario caused a %s", name)
		}
	}
	c.validate(t)
}

// TestEveryElement covers the elements that no scenario causes, and their order.
func TestEveryElement(t *testing.T) {
	const id, text = "sip:a@b.example", "<&>\"\x00\r\n"
	m := sip.NewRequest("MESSAGE", id, id, id)
	m.SetBody(info, []byte(`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0" xmlns:x="urn:x"><novel/><x:a/><mcptt-Params><x:b/><novel/>`+
		`<gw-mcptt-usage>true</gw-mcptt-usage><MKFC-GKTPs/><floor-state>idle</floor-state><required><mcpttBoolean>1</mcpttBoolean></required></mcptt-Params></mcpttinfo>`))
	foreign, err := mc.Parse(m)
	if err != nil {
		t.Fatal(err)
	}
	full := mc.Info{
		Type: mc.UserlistResult, SessionType: mc.AdHoc, AccessToken: text, ClientID: text, RequestURI: id, CallingUser: id, CalledParty: id,
		CallingGroup: id, AssociatedGroup: id, PreconfiguredGroup: id, OriginatedBy: id, Alias: id, CalledAlias: id, Org: text,
		Criteria: text, AdditionalInfo: text, Priority: 5, Alert: mc.True, AlertReceived: mc.True, AlertGroup: mc.True, Emergency: mc.False,
		EmergencyReceived: mc.True, ImminentPeril: mc.True, Broadcast: mc.True, EndToEnd: mc.True, CallToAlias: mc.True, PlainAlert: mc.False,
		PlainEmergency: mc.True, Participants: []string{id}, Unacknowledged: []string{}, Missing: slices.Repeat([]string{id}, 2),
		Ext: mc.Ext{Revision: 1, Results: []mc.SystemResult{{Domain: text}}}, Unknown: foreign.Info.Unknown,
	}
	c := newCollection()
	for _, l := range []mc.Location{{Lat: -90, Lon: -180, Emergency: true}, {Lat: 90, Lon: 180, Time: time.Now(), Uncertainty: 1e9, ReportID: text}} {
		(&mc.Body{Info: &full, Location: &l}).Attach(m)
		c.add(t, m)
	}
	reporting := &mc.LocationConfiguration{Period: time.Minute, Distance: 25, OnReceipt: true}
	for _, p := range []mc.LocationPrompt{{RequestID: text}, {Configuration: reporting}, {Configuration: &mc.LocationConfiguration{}}} {
		(&mc.Body{Info: &mc.Info{RequestURI: id}, Other: []mc.Part{p.Part(mc.PTT)}}).Attach(m)
		c.add(t, m)
	}
	c.validate(t)
}

func TestTheValidatorCanFail(t *testing.T) {
	const disordered = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><mc-org>a</mc-org><session-type>adhoc</session-type></mcptt-Params></mcpttinfo>`
	if out, err := xmllint(t, schemas[info][0], disordered); err == nil {
		t.Errorf("xmllint accepted elements out of order: %s", out)
	}
}
