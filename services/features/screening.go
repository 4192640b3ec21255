package features

import (
	"cmp"
	"context"
	"fmt"

	"github.com/ginway/ginway/gin"
	"github.com/ginway/ginway/internal/feature"
	"github.com/ginway/ginway/internal/number"
	"github.com/ginway/ginway/internal/subscriber"
)

// screening bars the addresses that Block matches, but for those that Allow does.
type screening struct {
	Block []string `json:"block" example:"[\"+45701*\"]"`
	Allow []string `json:"allow,omitempty"`
}

// A toggle is a feature with nothing to set.
type toggle struct {
	Enabled *bool `json:"enabled,omitempty" doc:"True if left out"`
}

func (t *toggle) on() bool { return t.Enabled == nil || *t.Enabled }

func (f *features) checkScreening(_ *subscriber.Subscriber, s *screening) error {
	return cmp.Or(f.CheckPatterns("block", s.Block), f.CheckPatterns("allow", s.Allow))
}

func (f *features) bars(s *screening, a number.Address) bool {
	return f.Matches(s.Block, a) && !f.Matches(s.Allow, a)
}

func (f *features) addScreening() {
	f.outgoing = (&feature.Kind[screening]{
		Name: string(feature.OutgoingScreening), Summary: "Bar a subscriber from calling some addresses", Check: f.checkScreening,
		Uses: func(s *screening) []feature.Use {
			uses := one(feature.OutgoingScreening, len(s.Block) > 0)
			for i := range uses {
				uses[i].Bars = func(a number.Address) bool { return f.bars(s, a) && !f.Plan.IsEmergency(a) }
			}
			return uses
		},
		Boxes: feature.Boxes[screening]{feature.OutgoingScreening: func(_ context.Context, c *feature.Call, s *screening) (gin.Response, error) {
			if !f.bars(s, c.To) {
				return gin.Response{}, nil
			}
			return refuse(403, 21, "Call barred", fmt.Sprintf("%s may not call %s", c.Owner.ID, c.To))
		}},
	}).Add(f.Set)

	f.incoming = (&feature.Kind[screening]{
		Name: string(feature.IncomingScreening), Summary: "Bar some callers from reaching a subscriber", Check: f.checkScreening,
		Uses: func(s *screening) []feature.Use { return one(feature.IncomingScreening, len(s.Block) > 0) },
		Boxes: feature.Boxes[screening]{feature.IncomingScreening: func(_ context.Context, c *feature.Call, s *screening) (gin.Response, error) {
			if !f.bars(s, c.From) { // withholding a number does not get it past
				return gin.Response{}, nil
			}
			return refuse(403, 21, "Call barred", fmt.Sprintf("%s takes no calls from this caller", c.Owner.ID))
		}},
	}).Add(f.Set)

	f.anonymous = (&feature.Kind[toggle]{
		Name: string(feature.AnonymousRejection), Summary: "Refuse callers who withhold their number",
		Uses: func(t *toggle) []feature.Use { return one(feature.AnonymousRejection, t.on()) },
		Boxes: feature.Boxes[toggle]{feature.AnonymousRejection: func(_ context.Context, c *feature.Call, _ *toggle) (gin.Response, error) {
			if !c.Withheld { // RFC 5079 §3: a number that the network merely lacks is not anonymous
				return gin.Response{}, nil
			}
			return refuse(433, 24, "Anonymous calls are refused", fmt.Sprintf("%s takes no anonymous calls", c.Owner.ID))
		}},
	}).Add(f.Set)

	f.doNotDisturb = (&feature.Kind[toggle]{
		Name: string(feature.DoNotDisturb), Summary: "Keep a subscriber's phones from ringing",
		Uses: func(t *toggle) []feature.Use { return one(feature.DoNotDisturb, t.on()) },
		Boxes: feature.Boxes[toggle]{feature.DoNotDisturb: func(_ context.Context, c *feature.Call, _ *toggle) (gin.Response, error) {
			return refuse(486, 17, "Do not disturb", fmt.Sprintf("%s is not to be disturbed", c.Owner.ID))
		}},
	}).Add(f.Set)
}
