package ladder

import (
	"regexp"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestLadder(t *testing.T) {
	var out strings.Builder
	l := New(&out, []string{"north", "south"})
	ana, north, south := l.Radio("ana", "north"), l.System("north"), l.System("south")
	exchange := func(from, to Tap, body mc.Body, status int) {
		req := sip.NewRequest("MESSAGE", "sip:a@b", "sip:a@b", "sip:a@b")
		body.Attach(req)
		from(true, sip.Flow{}, req)
		to(false, sip.Flow{}, req)
		res := sip.NewResponse(req, status)
		if status == 403 {
			mc.AddWarning(res, "b", mc.PTT, mc.WarnUnknownGroup, "")
		}
		to(true, sip.Flow{}, res)
		from(false, sip.Flow{}, res)
	}
	untapped := func(bool, sip.Flow, *sip.Message) {}
	alert := mc.Body{Info: &mc.Info{Alert: mc.True, Criteria: "role:a\nb"}}
	exchange(ana, untapped, alert, 407)
	exchange(ana, untapped, alert, 200)
	exchange(south, north, mc.Body{Info: &mc.Info{Type: mc.AddUsers}, List: []mc.Entry{{URI: "sip:dora@south"}}}, 403)
	exchange(north, untapped, alert, 200) // lost on the way
	l.Media("ana", "north")(false, floor.Message{Type: floor.Taken, Talker: "sip:dora@south"})
	l.Media("ana", "north")(false, floor.Message{Type: floor.Ack})
	l.Note("done\x1b[2J")
	l.Flush()
	const want = `   ms         north      south
    T   ana ──>│          │  MESSAGE   200  alert: role:a b
    T          │<─────────│  MESSAGE   403  add user: dora
                │          │    warning: 195 can't determine the adhoc group
    T   ana <┄┄│          │  RTCP           floor taken by dora
   done [2J
`
	if got := regexp.MustCompile(`(?m)^ *\d+ `).ReplaceAllString(out.String(), "    T"); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
