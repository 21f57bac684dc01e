//go:build interop

package setup

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

func TestTwoOperatorsGetFromNothingToAnAlert(t *testing.T) {
	north, south := linked(t)
	for _, o := range []*operator{north, south} {
		if output := o.run("check", "--strict"); !strings.Contains(output, "1 partner") {
			t.Errorf("check says %q", output)
		}
	}
	north.run("partner", "test", "south.example")
	south.run("partner", "test", "north.example")

	ctx, caller, callee := patiently(t), north.radio("ana"), south.radio("ana")
	answer := must(caller.RaiseAlert(ctx, radio.Request{Criteria: "circle:46.52 8.61 2km, role:dispatcher"}))(t)
	must(callee.WaitAlert(ctx, answer.Group))(t)
	must(caller.CancelAlert(ctx, radio.Request{Group: answer.Group}))(t)
	check(t, callee.WaitNoAlert(ctx, answer.Group))
	check(t, north.node.Stop())
	check(t, south.node.Stop())
}

func TestPartnerTestNamesTheStepThatFails(t *testing.T) {
	l := lab.New(t)
	north, south, impostor := newOperator(t, l, "north.example"), newOperator(t, l, "south.example"), newOperator(t, l, "south.example")
	test := []string{"partner", "test", "south.example"}
	north.fails("not among the partners", test...)
	north.fails("do not trust", "partner", "add", impostor.path("south.example.partner.yaml"), "--fingerprint", south.fingerprint)
	north.addPartner(south)
	north.fails(`FAILED +connection`, test...)

	impostor.serve()
	north.edit("mcfed.yaml", south.interconnect.String(), impostor.interconnect.String())
	north.fails(`FAILED +certificate`, test...)
	north.edit("mcfed.yaml", impostor.interconnect.String(), south.interconnect.String())

	south.serve()
	north.fails(`FAILED +(certificate|agreement).*partner`, test...)
	south.addPartner(north)
	south.reload(reloaded)
	north.run(test...)
}
