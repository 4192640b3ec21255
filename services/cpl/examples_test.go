package cpl

import (
	"strings"
	"testing"
	"time"

	"github.com/ginway/ginway/gin"
)

// These scripts use what the examples of RFC 3880 use, figure by figure. Figures 28 and 29 are extensions, which
// TestFaultsAreListedByLine sees refused.

// A trial is a call, how each destination ends it, and all that must happen.
type trial struct {
	request       gin.Request
	results, want string
}

func runTrials(t *testing.T, actions string, trials ...trial) {
	t.Helper()
	s, err := parse(`<cpl xmlns="urn:ietf:params:xml:ns:cpl">`+actions+`</cpl>`, plan, time.UTC)
	if err != nil {
		t.Fatal(err)
	}
	a, way := s.incoming, inbound
	if a == nil {
		a, way = s.outgoing, outbound
	}
	for _, c := range trials {
		if c.request.Called == "" {
			c.request.Called = "tel:+45999"
		}
		d := &diary{results: strings.Fields(c.results)}
		d.walk(t, a, c.request, way)
		if got := strings.Join(d.entries, "; "); got != c.want {
			t.Errorf("%+v, after %q:\n got %s\nwant %s", c.request, c.results, got, c.want)
		}
	}
}

func callFrom(from gin.Address) gin.Request { return invited(gin.Invite{From: from}) }

const referToReception = `<subaction id="reception"><location url="tel:+4509"><redirect/></location></subaction>`

func TestFigure2ColleaguesRingTheWorkshopAndOthersGoToReception(t *testing.T) {
	const rings, referred = "ring [tel:+4501] 12s true", "end 302 [tel:+4509]"
	colleague := callFrom("sip:317@lathe.works.example")
	runTrials(t, referToReception+`<incoming><address-switch field="origin" subfield="host">
		<address subdomain-of="works.example"><location url="tel:+4501"><proxy timeout="12">
			<failure><sub ref="reception"/></failure>
			<noanswer><sub ref="reception"/></noanswer>
			<busy><sub ref="reception"/></busy>
		</proxy></location></address>
		<otherwise><sub ref="reception"/></otherwise></address-switch></incoming>`,
		trial{callFrom("sip:ida@works.example"), "", rings},
		trial{colleague, "busy", rings + "; " + referred},
		trial{colleague, "noanswer", rings + "; " + referred},
		trial{colleague, "away", rings + "; " + referred},
		trial{callFrom("sip:317@fireworks.example"), "", referred},
		trial{gin.Request{Caller: "tel:+4520000001"}, "", referred})
}

func TestFigure19EveryCallerIsToldTheNewAddress(t *testing.T) {
	runTrials(t, `<incoming><location url="sip:ida@cabin.example"><redirect/></location></incoming>`,
		trial{want: "end 302 [sip:ida@cabin.example]"})
}

func TestFigure20ADeputyTakesBusyAndUnansweredCallsOnly(t *testing.T) {
	const rings, deputy = "ring [tel:+4501] 6s true", "; ring [tel:+4502] 0s true"
	runTrials(t, `<subaction id="deputy"><location url="tel:+4502"><proxy/></location></subaction>
		<incoming><location url="tel:+4501"><proxy timeout="6">
			<noanswer><sub ref="deputy"/></noanswer><busy><sub ref="deputy"/></busy>
		</proxy></location></incoming>`,
		trial{results: "busy", want: rings + deputy},
		trial{results: "busy failure", want: rings + deputy + "; end 486 []"},
		trial{results: "noanswer", want: rings + deputy},
		trial{results: "away", want: rings + "; end 408 []"},
		trial{results: "failure", want: rings + "; end 500 []"})
}

func TestFigure21ARedirectionIsPassedOnAndAllElseGoesToADeputy(t *testing.T) {
	const rings, deputy = "ring [tel:+4501] 20s false", "; ring [tel:+4502] 0s true"
	runTrials(t, `<incoming><location url="tel:+4501"><proxy>
		<default><location url="tel:+4502"><proxy/></location></default>
		<redirection><redirect/></redirection></proxy></location></incoming>`,
		trial{results: "redirection", want: rings + "; end 302 [" + moved + "]"},
		trial{results: "busy", want: rings + deputy},
		trial{results: "noanswer", want: rings + deputy},
		trial{results: "away", want: rings + deputy})
}

func TestFigure22NamelessCallersAreDeclined(t *testing.T) {
	runTrials(t, `<incoming><address-switch field="origin" subfield="user">
		<address is="anonymous"><reject status="reject" reason="Say who you are"/></address>
		</address-switch></incoming>`,
		trial{gin.Request{Caller: "tel:+4520000001", Withheld: true}, "", "end 603 []"},
		trial{gin.Request{}, "", "end 603 []"},
		trial{callFrom("sip:ida@works.example"), "", "as dialled"})
}

func TestFigure23OnlyEmergenciesPassTheLanguageDesks(t *testing.T) {
	with := func(priority, language string) gin.Request {
		return gin.Request{Details: gin.Details{Priority: priority, Language: language}}
	}
	runTrials(t, `<incoming><priority-switch><priority greater="urgent"/><otherwise><language-switch>
		<language matches="fi"><location url="tel:+4503"><proxy/></location></language>
		<otherwise><location url="tel:+4504"><proxy/></location></otherwise>
		</language-switch></otherwise></priority-switch></incoming>`,
		trial{with("Emergency", "fi"), "", "as dialled"},
		trial{with("urgent", "sv, fi;q=0.2"), "", "ring [tel:+4503] 0s true"},
		trial{with("", "sv"), "", "ring [tel:+4504] 0s true"},
		trial{with("", ""), "", "ring [tel:+4504] 0s true"})
}

func TestFigure24CallsToARangeAreRefused(t *testing.T) {
	runTrials(t, `<outgoing><address-switch field="original-destination" subfield="tel">
		<address subdomain-of="44909"><reject status="reject" reason="Too dear"/></address>
		</address-switch></outgoing>`,
		trial{gin.Request{Called: "tel:+449098790001"}, "", "end 603 []"},
		trial{gin.Request{Called: "tel:+442079460001"}, "", "as dialled"})
}

func TestFigure25PhonesRingOnMarketDaysInTheirOwnZone(t *testing.T) {
	at := func(text string) gin.Request {
		moment, _ := time.Parse(time.DateTime, text)
		return gin.Request{DryRun: true, At: moment}
	}
	const open, closed = "ring [" + phone + "] 0s true", "ring [tel:+4509] 0s true"
	runTrials(t, `<incoming><time-switch tzid="Europe/Helsinki" tzurl="https://zones.example/Helsinki">
		<time dtstart="20190102T070000" duration="PT6H" freq="weekly" byday="WE,SA">
			<lookup source="registration"><success><proxy/></success></lookup></time>
		<otherwise><location url="tel:+4509"><proxy/></location></otherwise></time-switch></incoming>`,
		trial{at("2026-01-07 05:00:00"), "", open},
		trial{at("2026-01-07 04:00:00"), "", closed},
		trial{at("2026-07-04 04:00:00"), "", open},
		trial{at("2026-07-04 10:00:00"), "", closed},
		trial{at("2026-07-05 05:00:00"), "", closed})
}

func TestFigure26OneDeviceIsKeptFromOnePhone(t *testing.T) {
	using := func(agent string) gin.Request { return gin.Request{Details: gin.Details{UserAgent: agent}} }
	const script = `<incoming><string-switch field="user-agent"><string is="Gatepost/2">
		<lookup source="registration"><success>
		<remove-location location="PHONE"><proxy/></remove-location></success></lookup>
		</string></string-switch></incoming>`
	runTrials(t, strings.Replace(script, "PHONE", phone, 1),
		trial{using("GATEPOST/2"), "", "end 480 []"},
		trial{using("Gatepost/3"), "", "as dialled"})
	runTrials(t, strings.Replace(script, "PHONE", "sip:ida@van.example", 1),
		trial{using("Gatepost/2"), "", "ring [" + phone + "] 0s true"})
}

func TestFigure27ALookupThatFailsSendsAMail(t *testing.T) {
	for source, want := range map[string]string{
		rota:   "ring [" + onDuty + "] 0s true",
		empty:  "end 404 []",
		broken: "mail ida@works.example; end 404 []",
	} {
		runTrials(t, `<incoming><lookup source="`+source+`" timeout="9"><success><proxy/></success>
			<failure><mail url="mailto:ida@works.example?subject=No%20rota"/></failure></lookup></incoming>`,
			trial{want: "fetch " + source + "; " + want})
	}
}

func TestFigure30OnlyTheSchoolReachesTheMobile(t *testing.T) {
	const rings, referred = "ring [tel:+4501] 7s true", "; end 302 [tel:+4509]"
	school := callFrom("sip:office@school.example")
	runTrials(t, referToReception+`<incoming><location url="tel:+4501"><proxy timeout="7">
		<noanswer><address-switch field="origin">
			<address is="sip:office@school.example"><location url="tel:+4505"><proxy/></location></address>
			<otherwise><sub ref="reception"/></otherwise></address-switch></noanswer>
		<busy><sub ref="reception"/></busy></proxy></location></incoming>`,
		trial{school, "noanswer", rings + "; ring [tel:+4505] 0s true"},
		trial{school, "busy", rings + referred},
		trial{school, "away", rings + "; end 408 []"},
		trial{callFrom("sip:office@shop.example"), "noanswer", rings + referred})
}
