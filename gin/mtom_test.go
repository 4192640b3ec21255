package gin_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/ginway/ginway/gin"
)

const (
	mtomType     = `multipart/related; type="application/xop+xml"; boundary=b; start="<root>"`
	mtomRoot     = "Content-ID: <root>\r\nContent-Type: application/xop+xml; charset=utf-8\r\n"
	mtomInclude  = `<x:Include xmlns:x="http://www.w3.org/2004/08/xop/include" href="cid:a%40b"/>`
	mtomSOAP11   = "http://schemas.xmlsoap.org/soap/envelope/"
	mtomSOAP12   = "http://www.w3.org/2003/05/soap-envelope"
	mtomAttached = "Content-ID: <a@b>\r\n\r\n"
)

func mtomEnvelope(namespace, payload string) string {
	return `<e:Envelope xmlns:e="` + namespace + `"><e:Body>` + payload + "</e:Body></e:Envelope>"
}

func mtomResponse(note string) string {
	return mtomEnvelope(mtomSOAP11, "<invokeResponse><n>0</n><note>"+note+"</note></invokeResponse>")
}

func mtomParts(parts ...string) string {
	return "--b\r\n" + strings.Join(parts, "\r\n--b\r\n") + "\r\n--b--\r\n"
}

// A cannedReply answers every request.
type cannedReply struct {
	status            int
	contentType, body string
}

func (c cannedReply) RoundTrip(*http.Request) (*http.Response, error) {
	return &http.Response{
		StatusCode: c.status,
		Header:     http.Header{"Content-Type": {c.contentType}},
		Body:       io.NopCloser(strings.NewReader(c.body)),
	}, nil
}

func (c cannedReply) client() *gin.Client {
	return &gin.Client{URL: "http://127.0.0.1/", HTTP: &http.Client{Transport: c}}
}

func (c cannedReply) invoke(ctx context.Context) (gin.Response, error) {
	return c.client().Invoke(ctx, gin.Request{Called: "tel:+1"})
}

var mtomReplies = map[string]struct{ contentType, body, note string }{
	"one part": {mtomType, mtomParts(mtomRoot + "\r\n" + mtomResponse("Sø")), "Sø"},
	"SOAP 1.2": {
		mtomType, mtomParts(mtomRoot + "\r\n" + strings.Replace(mtomResponse("a"), mtomSOAP11, mtomSOAP12, 1)), "a",
	},
	"no start": {"Multipart/Related; boundary=b", mtomParts("\r\n"+mtomResponse("a"), "\r\nother"), "a"},
	"no quotes, a preamble and bare line feeds": {
		"multipart/related; type=application/xop+xml; start=<root>; boundary=uuid:1",
		"hello\n--uuid:1\nContent-Id: root\n\n" + mtomResponse("a") + "\n--uuid:1--", "a",
	},
	"text before the root": {mtomType, mtomParts(mtomAttached+"a<b", mtomRoot+"\r\n"+mtomResponse(mtomInclude)), "a<b"},
	"a binary part": {
		mtomType, mtomParts(mtomRoot+"\r\n"+mtomResponse(mtomInclude), mtomAttached+"\xff\x00"), "/wA=",
	},
	"base64": {mtomType, mtomParts(mtomRoot + "Content-Transfer-Encoding: BASE64\r\n\r\n" +
		base64.StdEncoding.EncodeToString([]byte(mtomResponse("a")))), "a"},
	"quoted-printable Latin-1": {mtomType, mtomParts(strings.Replace(mtomRoot, "utf-8", "iso-8859-1", 1) +
		"Content-Transfer-Encoding: quoted-printable\r\n\r\n" +
		strings.ReplaceAll(strings.ReplaceAll(mtomResponse("Sø"), "=", "=3D"), "ø", "=F8")), "Sø"},
}

func TestMTOMRepliesAreRead(t *testing.T) {
	for name, c := range mtomReplies {
		response, err := cannedReply{http.StatusOK, c.contentType, c.body}.invoke(t.Context())
		if err != nil || response.Note != c.note {
			t.Errorf("%s gives %q, %v", name, response.Note, err)
		}
	}
}

func TestABrokenMTOMReplyIsNamed(t *testing.T) {
	root := mtomRoot + "\r\n" + mtomResponse(mtomInclude)
	repeated := mtomRoot + "\r\n" + mtomResponse(strings.Repeat("<a>"+mtomInclude+"</a>", 300))
	for want, body := range map[string]string{
		"lacks its root part <root>":       mtomParts(mtomAttached + "a"),
		"no part of the MTOM message":      mtomParts(root),
		"part 1: unexpected EOF":           "--b\r\n" + root,
		"over 64 parts":                    mtomParts(root + strings.Repeat("\r\n--b\r\n\r\na", 64)),
		`transfer encoding "rot13"`:        mtomParts("Content-Transfer-Encoding: rot13\r\n" + root),
		"parts included, the body is over": mtomParts(repeated, mtomAttached+strings.Repeat("a", 1000)),
	} {
		_, err := cannedReply{http.StatusOK, mtomType, body}.invoke(t.Context())
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "MTOM") {
			t.Errorf("the error is %v, want %q", err, want)
		}
	}
}

func TestMTOMFaultsRefuseRequestsAndReports(t *testing.T) {
	packed := func(payload string) string { return mtomParts(mtomRoot + "\r\n" + mtomEnvelope(mtomSOAP11, payload)) }
	fault := packed("<e:Fault><faultcode>e:Client</faultcode><faultstring>no credit</faultstring></e:Fault>")
	_, err := cannedReply{http.StatusInternalServerError, mtomType, fault}.invoke(t.Context())
	if !errors.Is(err, gin.ErrBadRequest) || !strings.Contains(err.Error(), "no credit") {
		t.Errorf("the request gives %v", err)
	}
	report := gin.Report{ID: "1", CallID: "1", Called: "tel:+1", Outcome: "busy", Ended: time.Unix(1e9, 0)}
	err = cannedReply{http.StatusOK, mtomType, fault}.client().Report(t.Context(), report)
	if err == nil || !strings.Contains(err.Error(), "no credit") {
		t.Errorf("the refused report gives %v", err)
	}
	for _, body := range []string{packed("<reportResponse/>"), ""} {
		err = cannedReply{http.StatusOK, mtomType, body}.client().Report(t.Context(), report)
		if err != nil {
			t.Errorf("the report that %q acknowledges gives %v", body, err)
		}
	}
}

func TestHandlerReadsMTOM(t *testing.T) {
	handler := gin.Handler(gin.ServiceFunc(func(_ context.Context, r gin.Request) (gin.Response, error) {
		return gin.Response{Note: string(r.Called)}, nil
	}))
	invoke := mtomEnvelope(mtomSOAP12, `<invoke xmlns="urn:ginway:gin:1"><called>`+mtomInclude+"</called></invoke>")
	for body, want := range map[string]string{
		mtomParts(mtomRoot+"\r\n"+invoke, mtomAttached+"tel:+45"): "<note>tel:+45</note>",
		"no parts": "soap:Sender",
	} {
		request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", bytes.NewBufferString(body))
		request.Header.Set("Content-Type", mtomType+`; start-info="application/soap+xml"`)
		answer := httptest.NewRecorder()
		handler.ServeHTTP(answer, request)
		if got := answer.Body.String(); !strings.Contains(got, want) || !strings.Contains(got, mtomSOAP12) {
			t.Errorf("the answer is %s, want %s", got, want)
		}
	}
}

func FuzzMTOM(f *testing.F) {
	for _, c := range mtomReplies {
		f.Add(c.contentType, c.body)
	}
	f.Fuzz(func(t *testing.T, contentType, body string) {
		response, err := cannedReply{http.StatusOK, contentType, body}.invoke(t.Context())
		if err == nil && response.Validate() != nil {
			t.Errorf("%+v is taken, and is not valid", response)
		}
	})
}
