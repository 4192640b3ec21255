package sipstack

import (
	"reflect"
	"strings"
	"testing"
)

// usual holds messages as most peers write them.
var usual = []string{
	options(), options("sip:ada@example.net SIP", "sip:+4570000001@192.0.2.1:5060;user=phone SIP"), options("ada@example.net SIP", "192.0.2.1 SIP"),
	options("OPTIONS sip:ada@example.net SIP/2.0", "SIP/2.0 183 Session Progress", "Length: 0", "Length:    4") + "v=0\n",
}

func TestUsualMessagesNeedNoParser(t *testing.T) {
	for _, text := range usual {
		if _, plain := splitPlain([]byte(text)); !plain {
			t.Errorf("%q is not plain", text)
		}
	}
	if _, plain := splitPlain([]byte(options("CSeq", "Subject: "+strings.Repeat("x", maxPlainHead)+"\nCSeq"))); plain {
		t.Error("a long head is plain")
	}
}

func FuzzPlainMessagesSplitAsTheParserHasThem(f *testing.F) {
	addSeeds(f)
	for _, text := range usual {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, plain := splitPlain(data); plain {
			if want, err := split(data); err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("%q gives %+v, and the parser %+v, %v", data, got, want, err)
			}
		}
	})
}
