// Package config reads and checks a node's configuration file. docs/configuration.md describes each key.
package config

import (
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/ginway/ginway/inap"
	"github.com/ginway/ginway/internal/database"
	"github.com/ginway/ginway/internal/ipblock"
	"github.com/ginway/ginway/internal/number"
	"github.com/ginway/ginway/internal/service"
	"github.com/ginway/ginway/isup"
	"github.com/ginway/ginway/sigtran/ber"
	"github.com/ginway/ginway/sigtran/m3ua"
	"github.com/ginway/ginway/sigtran/mtp3"
	"github.com/ginway/ginway/sigtran/sccp"
	"github.com/ginway/ginway/sigtran/transport"
)

// Config is a whole file. A section that is nil is turned off.
//
// Beside its name, a field's tag may hold "required", a default, a range for a number, the choices
// (oneof) for a string, and leave for a duration to be zero.
type Config struct {
	Database         *database.Source `yaml:"database"`
	Trace            string           `yaml:"trace"`
	TraceLimit       int              `yaml:"trace_megabytes" default:"1024" range:"1-1000000"`
	Log              Log              `yaml:"log"`
	Numbering        number.Plan      `yaml:"numbering"`
	HTTP             *HTTP            `yaml:"http"`
	SIP              *SIP             `yaml:"sip"`
	SS7              *SS7             `yaml:"ss7"`
	Calls            Calls            `yaml:"calls"`
	Announcements    *Announcements   `yaml:"announcements"`
	ENUM             *ENUM            `yaml:"enum"`
	service.Settings `yaml:",inline"`
	Services         []Service `yaml:"services"`
	Triggers         []Trigger `yaml:"triggers"`
	Routes           []Route   `yaml:"routes"`

	places places
}

// Log is the log section.
type Log struct {
	Level  slog.Level `yaml:"level"`
	Format string     `yaml:"format" oneof:"text json"`
}

// HTTP is the http section.
type HTTP struct {
	Listen     HostPort     `yaml:"listen,required"`
	AdminToken string       `yaml:"admin_token"`
	TLS        *Certificate `yaml:"tls"`
}

// Calls is the calls section.
type Calls struct {
	Limit          int           `yaml:"limit" default:"100000" range:"1-10000000"`
	RingTime       time.Duration `yaml:"ring_time" default:"3m"`
	ForwardAfter   time.Duration `yaml:"forward_after" default:"20s"`
	ServiceTimeout time.Duration `yaml:"service_timeout" default:"5s"`
	Drain          time.Duration `yaml:"drain" default:"5s" zero:"off"`
	KeepRecords    int           `yaml:"keep_records_days" default:"30" range:"0-36500"`
}

// Announcements is the announcements section.
type Announcements struct {
	RTP   IP                `yaml:"rtp,required"`
	Ports Ports             `yaml:"ports"`
	Limit int               `yaml:"limit" default:"1000" range:"1-30000"`
	Files map[string]string `yaml:"files"`
}

// ENUM is the enum section.
type ENUM struct {
	Resolver Endpoint      `yaml:"resolver,required"`
	Suffix   Host          `yaml:"suffix" default:"e164.arpa"`
	Timeout  time.Duration `yaml:"timeout" default:"1s"`
}

// SIP is the sip section.
type SIP struct {
	Domain       Host          `yaml:"domain,required"`
	Listen       []SIPAddress  `yaml:"listen,required"`
	Advertise    Host          `yaml:"advertise"`
	Path         *SIPAddress   `yaml:"path"`
	TLS          *Certificate  `yaml:"tls"`
	SessionTimer time.Duration `yaml:"session_timer" default:"30m" zero:"off"`
	Trunks       []SIPTrunk    `yaml:"trunks"`
}

// A SIPTrunk is a SIP peer.
type SIPTrunk struct {
	Name         string        `yaml:"name,required"`
	Address      *SIPAddress   `yaml:"address"`
	Trust        ipblock.List  `yaml:"trust"`
	Probe        time.Duration `yaml:"probe" zero:"off"`
	SIPI         bool          `yaml:"sip_i"`
	KeepsPrivacy bool          `yaml:"keeps_privacy"`
}

// SS7 is the ss7 section.
type SS7 struct {
	PointCode      mtp3.PointCode            `yaml:"point_code,required"`
	Network        mtp3.Network              `yaml:"network" default:"national"`
	GlobalTitle    number.Digits             `yaml:"global_title"`
	Node           uint8                     `yaml:"node"`
	Cluster        []Member                  `yaml:"cluster"`
	Subsystems     []sccp.SSN                `yaml:"subsystems" range:"2-254"`
	Contexts       []Context                 `yaml:"contexts"`
	Announcements  map[string]inap.MessageID `yaml:"announcements"`
	RoutingNumbers NumberRange               `yaml:"routing_numbers"`
	ResetTimer     time.Duration             `yaml:"reset_timer_after" default:"2s"`
	ActivityTest   time.Duration             `yaml:"activity_test" default:"5m"`
	IdleTimeout    time.Duration             `yaml:"idle_timeout" default:"12h"`
	Links          []Link                    `yaml:"links,required"`
	Translations   []Translation             `yaml:"translations"`
	Trunks         []ISUPTrunk               `yaml:"trunks"`
}

// Address returns the node's own SCCP address for a protocol.
func (s *SS7) Address(p inap.Protocol) sccp.Address {
	ssn := p.Subsystem()
	if len(s.Subsystems) > 0 && !slices.Contains(s.Subsystems, ssn) {
		ssn = s.Subsystems[0]
	}
	if s.GlobalTitle != "" {
		return sccp.Titled(sccp.E164(string(s.GlobalTitle)), ssn)
	}
	return sccp.At(s.PointCode, ssn)
}

// A Member is one of the nodes that share a point code.
type Member struct {
	Node uint8 `yaml:"node,required"`
	// Address is where it takes the messages that reach the others by mistake. Its hosts are IP addresses.
	Address transport.Address `yaml:"address,required"`
}

// A Context is an application context that the operator's switches use in place of a standard one.
type Context struct {
	Context  ber.OID       `yaml:"context,required"`
	Protocol inap.Protocol `yaml:"protocol"`
}

// A Link is an M3UA link.
type Link struct {
	Name              string            `yaml:"name,required"`
	Listen            transport.Address `yaml:"listen"`
	Connect           transport.Address `yaml:"connect"`
	Local             transport.Address `yaml:"local"`
	Role              m3ua.Role         `yaml:"role"`
	Reaches           []mtp3.PointCode  `yaml:"reaches,required"`
	Peers             ipblock.List      `yaml:"peers"`
	RoutingContext    *uint32           `yaml:"routing_context"`
	NetworkAppearance *uint32           `yaml:"network_appearance"`
	Mode              m3ua.TrafficMode  `yaml:"traffic_mode"`
	ASPIdentifier     *uint32           `yaml:"asp_id"`
	Register          bool              `yaml:"register"`
	Heartbeat         time.Duration     `yaml:"heartbeat" zero:"off"`
}

// M3UA returns the link as package m3ua takes it.
func (l *Link) M3UA() m3ua.Link {
	return m3ua.Link{
		Name: l.Name, Listen: l.Listen, Connect: l.Connect, Local: l.Local, Role: l.Role, Reaches: l.Reaches,
		Peers: l.Peers.Prefixes(), RoutingContext: l.RoutingContext, NetworkAppearance: l.NetworkAppearance,
		Mode: l.Mode, ASPIdentifier: l.ASPIdentifier, Register: l.Register, Heartbeat: l.Heartbeat,
	}
}

// A Translation is a row of the global title table.
type Translation struct {
	Prefix          number.Digits  `yaml:"prefix"`
	TranslationType *uint8         `yaml:"translation_type"`
	Plan            *uint8         `yaml:"plan" range:"0-15"`
	Nature          *uint8         `yaml:"nature" range:"0-127"`
	PointCode       mtp3.PointCode `yaml:"point_code,required"`
	SSN             sccp.SSN       `yaml:"ssn"`
	Backup          *Target        `yaml:"backup"`
}

// A Target is the backup of a Translation.
type Target struct {
	PointCode mtp3.PointCode `yaml:"point_code,required"`
	SSN       sccp.SSN       `yaml:"ssn"`
}

// SCCP returns the row as package sccp takes it.
func (t *Translation) SCCP() sccp.Translation {
	return sccp.Translation{
		Prefix: string(t.Prefix), TranslationType: t.TranslationType, Plan: t.Plan, Nature: t.Nature,
		To: sccp.Target{PointCode: t.PointCode, SSN: t.SSN}, Backup: (*sccp.Target)(t.Backup),
	}
}

// An ISUPTrunk is a set of circuits to one exchange.
type ISUPTrunk struct {
	Name          string                      `yaml:"name,required"`
	PointCode     mtp3.PointCode              `yaml:"point_code,required"`
	Circuits      Circuits                    `yaml:"circuits,required"`
	RTP           Endpoint                    `yaml:"rtp"`
	MGCP          *MGCP                       `yaml:"mgcp"`
	Overlap       *Overlap                    `yaml:"overlap"`
	RequestCaller bool                        `yaml:"request_caller"`
	Timers        map[TimerName]time.Duration `yaml:"timers"`
}

// MGCP names a trunk's media gateway.
type MGCP struct {
	Gateway  Endpoint        `yaml:"gateway,required"`
	Endpoint EndpointPattern `yaml:"endpoint,required"`
	Local    HostPort        `yaml:"local"`
	Timeout  time.Duration   `yaml:"timeout" default:"3s"`
}

// Overlap says how many digits an incoming number has.
type Overlap struct {
	Min int `yaml:"min_digits,required" range:"1-24"`
	Max int `yaml:"max_digits" range:"1-24"`
}

// RTPOf returns where the fixed media gateway has a circuit.
func (t *ISUPTrunk) RTPOf(cic isup.CIC) netip.AddrPort {
	return netip.AddrPortFrom(t.RTP.Addr(), t.RTP.Port()+2*uint16(cic))
}

// A Route sends calls to trunks, or to where ENUM says.
type Route struct {
	Called number.Patterns `yaml:"called,required"`
	// Trunks are alternates, in order.
	Trunks []string `yaml:"trunk"`
	ENUM   bool     `yaml:"enum"`
	Strip  int      `yaml:"strip" range:"0-32"`
	Prefix Prefix   `yaml:"prefix"`
}

// Rewrite returns the address that goes to the route's trunks. Without its plus sign, a number goes as it is.
func (r *Route) Rewrite(a number.Address) number.Address {
	if r.Strip == 0 && r.Prefix == "" {
		return a
	}
	user := a.User()
	return number.Plan{}.User(string(r.Prefix) + user[min(r.Strip, len(user)):])
}
