package gin_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/ginway/ginway/gin"
)

// A meteredCall is a front end on a clock of its own. Each service is named after its address.
type meteredCall struct {
	graphs  graphs
	walk    *gin.Walk
	step    gin.Step
	now     *time.Time
	reports []string
}

func dial(g graphs) *meteredCall {
	walk := gin.NewWalk(func(a gin.Address) []gin.Invocation {
		if _, ok := g[a]; !ok {
			return nil
		}
		return []gin.Invocation{{Service: string(a), Called: a}}
	})
	walk.Redirects = true
	c := &meteredCall{graphs: g, walk: walk, now: new(time.Unix(1, 0))}
	return c.take(walk.Start("s"))
}

func (c *meteredCall) take(step gin.Step) *meteredCall {
	for step.Action == gin.Invoke {
		step = c.walk.Enter(gin.Response{Elements: c.graphs[step.Address]})
	}
	c.step = step
	return c
}

func (c *meteredCall) next(o gin.Outcome) *meteredCall { return c.take(c.walk.Next(o)) }

func (c *meteredCall) branch(i int) *meteredCall {
	b := &meteredCall{graphs: c.graphs, walk: c.walk.Branch(), now: c.now}
	return b.take(b.walk.Start(c.step.Branches[i]))
}

func (c *meteredCall) talk(d time.Duration) *meteredCall {
	talk := c.walk.Answer(*c.now)
	*c.now = c.now.Add(d)
	talk.End(*c.now)
	return c
}

func (c *meteredCall) end(by gin.Party, cause int) []string {
	call := gin.Report{ID: "call", Ended: *c.now, EndedBy: by, Cause: cause}
	c.walk.Meter().Close(call, func(service string, r gin.Report) {
		c.reports = append(c.reports, fmt.Sprintln(r.ID, service, r.Element, r.Outcome, r.Seconds, r.EndedBy))
	})
	return c.reports
}

func (c *meteredCall) rings(t *testing.T, to gin.Address, limit time.Duration) *meteredCall {
	t.Helper()
	if s := c.step; s.Action != gin.Ring || s.Address != to || s.MaxDuration != limit {
		t.Fatalf("the step is %+v, and not to ring %s for %s of talk", s, to, limit)
	}
	return c
}

func sameReports(t *testing.T, got []string, want ...string) {
	t.Helper()
	for i := range want {
		want[i] += "\n"
	}
	same(t, "the reports", got, want)
}

func TestLimitCoversForwardsAndFollowOnCalls(t *testing.T) {
	c := dial(graphs{
		"s": {{ID: "a", MaxDuration: time.Minute, Report: true, NormalTerm: "next"}, {ID: "next", NormalTerm: "last"}},
		"a": {{ID: "a", Busy: "b"}},
	})
	c.rings(t, "a", time.Minute).next(gin.Busy)
	c.rings(t, "b", time.Minute).talk(20100 * time.Millisecond).next(gin.NormalTerm)
	c.rings(t, "next", 39*time.Second).talk(38500 * time.Millisecond).next(gin.NormalTerm)
	same(t, "the step with no time left", c.step.End.Text, gin.TimeIsUp)
	sameReports(t, c.end(gin.ByCallee, 31), "call-1 s a answered 60 limit")
}

func TestEachServiceHoldsItsLimitAndGetsItsReport(t *testing.T) {
	c := dial(graphs{
		"s": {{ID: "a", MaxDuration: time.Hour, Report: true}},
		"a": {{ID: "b", MaxDuration: 30 * time.Second}},
		"b": {{ID: "b", Report: true}},
	})
	c.rings(t, "b", 30*time.Second).talk(31 * time.Second)
	sameReports(t, c.end(gin.ByCallee, 16), "call-1 s a answered 30 limit", "call-3 b b answered 30 limit")
}

func TestEveryElementThatAsksGetsOneReport(t *testing.T) {
	tariffs := graphs{"s": {
		{ID: "a", MaxDuration: time.Second, Report: true, Busy: "b", NoAnswer: "b"},
		{ID: "b", MaxDuration: time.Minute, Report: true, Busy: "c"},
		{ID: "c", Name: "spare", Report: true},
	}}
	c := dial(tariffs).next(gin.Busy).rings(t, "b", time.Minute).talk(5 * time.Second)
	c.end(gin.ByCaller, 16)
	sameReports(t, c.end(gin.ByNode, 41),
		"call-1 s a busy 0 caller", "call-2 s b answered 5 caller", "call-3 s spare unused 0 caller")

	c = dial(tariffs).next(gin.Unreachable)
	sameReports(t, c.end(gin.ByCaller, 16),
		"call-1 s a noAnswer 0 caller", "call-2 s b abandoned 0 caller", "call-3 s spare unused 0 caller")

	c = dial(graphs{"s": {{ID: gin.End{Status: 486}.Address(), Name: "end", Report: true}}})
	sameReports(t, c.end(gin.ByCallee, 17), "call-1 s end busy 0 callee")

	c = dial(graphs{"s": {{ID: "a", Report: true}}})
	sameReports(t, c.end(gin.ByNode, 41), "call-1 s a failed 0 node")
}

func TestForkHasOneReportAndItsBranchesTheirOwn(t *testing.T) {
	c := dial(graphs{
		"s": {{ID: "a", Also: []gin.Address{"b", "c"}, MaxDuration: time.Minute, Report: true}},
		"b": {{ID: "b", Report: true}},
		"c": {{ID: "c", Report: true}},
	})
	a := c.branch(0).rings(t, "a", time.Minute)
	c.branch(1).rings(t, "b", time.Minute).next(gin.Busy)
	c.branch(2)
	a.walk.Answer(*c.now)
	if c.walk.Answer(*c.now) != nil {
		t.Error("one answer is metered twice")
	}
	*c.now = c.now.Add(7 * time.Second)
	sameReports(t, c.end(gin.ByCallee, 16),
		"call-1 s a answered 7 callee", "call-2 b b busy 0 callee", "call-3 c c abandoned 0 callee")
}

func TestAnswerThatComesAfterTheEndIsReported(t *testing.T) {
	c := &meteredCall{walk: gin.NewWalk(graphs{"s": nil}.lookup), now: new(time.Time)}
	c.walk.Start("s")
	c.end(gin.ByCaller, 16)
	c.walk.Abandon(gin.Response{Elements: []gin.Element{{ID: "a", Report: true}}})
	sameReports(t, c.reports, "call-1 service a abandoned 0 caller")
}

func TestMeteredCallerIsNotRedirected(t *testing.T) {
	moved := gin.End{Status: 302, Contacts: []gin.Address{"b"}}.Address()
	dial(graphs{"s": {{ID: "a", MaxDuration: time.Minute}}, "a": {{ID: moved}}}).rings(t, "b", time.Minute)
}

func TestRoutingNumberGoesWithItsOwnAddressOnly(t *testing.T) {
	c := dial(graphs{
		"s": {{ID: "a", RoutingNumber: "+4599", Also: []gin.Address{"b"}, Busy: "c"}},
		"a": {{ID: "a", Busy: "d"}},
	})
	a := c.branch(0)
	got := []string{c.step.RoutingNumber, a.step.RoutingNumber}
	for _, other := range []*meteredCall{a.next(gin.Busy), c.branch(1), c.next(gin.Busy)} {
		got = append(got, string(other.step.Address)+other.step.RoutingNumber)
	}
	same(t, "the routing numbers", got, []string{"+4599", "+4599", "d", "b", "c"})
}

func TestUnreachableFallsBackToNoAnswer(t *testing.T) {
	dial(graphs{"s": {{ID: "a", NoAnswer: "n", Unreachable: "u"}}}).next(gin.Unreachable).rings(t, "u", 0)
	dial(graphs{"s": {{ID: "a", NoAnswer: "n", Failure: "f"}}}).next(gin.Unreachable).rings(t, "n", 0)
}
