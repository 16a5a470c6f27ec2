utils:
  # Constant, or passed through something that makes it safe.
  harmless:
    any:
      - { kind: string }
      - { kind: number }
      - { kind: "null" }
      - { kind: identifier, regex: '^[A-Z][A-Z_\d]+$|(?i)escaped|sanitized|^safe' }
      - { kind: member_expression, regex: '\.(length|innerHTML|outerHTML)$' }
      - {
          kind: call_expression,
          has: { field: function, regex: '(?i)escape|sanitiz|purify|encode|\besc$|^(Number|parseInt)$|\.toFixed$' },
        }
      - {
          kind: template_string,
          not: { has: { kind: template_substitution, not: { has: { matches: harmless, nthChild: 1 } } } },
        }
      - { kind: parenthesized_expression, has: { matches: harmless } }
      - kind: binary_expression
        all: [{ has: { field: left, matches: harmless } }, { has: { field: right, matches: harmless } }]
      - kind: ternary_expression
        all: [{ has: { field: consequence, matches: harmless } }, { has: { field: alternative, matches: harmless } }]
  markup:
    regex: "</(a|b|i|p|div|span|li|td|th|tr|h[1-6]|title|script|style|option|label|button|strong|em|pre|code|body|textarea)>|<(a|p|div|span|img|li|td|h[1-6]|title|script|iframe|input|option|link|meta|form|button|pre|body)[ >]"

rules:
  - id: code/js-html-sink
    language: javascript
    severity: medium
    cwe: CWE-79
    message: A value is written into the page as HTML.
    fix: Set textContent, or sanitize the value first.
    hint: (inner|outer|Adjacent)HTML|srcdoc|document\.write|\.html\(|ContextualFragment|bypassSecurity|trustAsHtml
    rule:
      any:
        - pattern: $TARGET = $AT
        - pattern: $TARGET += $AT
        - pattern: $SINK($AT)
        - pattern: $_E.insertAdjacentHTML($_WHERE, $AT)
    constraints:
      TARGET: { regex: '\.(innerHTML|outerHTML|srcdoc)$' }
      SINK:
        {
          regex: '(document\.write(ln)?|\.createContextualFragment|\.bypassSecurityTrust\w+|\.trustAsHtml)$|(\)|\$\w*|(?i:el|elem|element|node))\s*\.html$',
        }
      AT: { not: { matches: harmless } }
    examples:
      match: ["box.innerHTML = name", "$('#box').html(text)", "document.write('<b>' + name + '</b>')"]
      ignore:
        [
          "box.innerHTML = ''",
          "box.innerHTML = DOMPurify.sanitize(text)",
          "box.innerHTML = `<b>${escape(name)}</b>`",
          "$('#box').html()",
        ]

  - id: code/jsx-inner-html
    language: jsx
    severity: medium
    cwe: CWE-79
    message: A value is rendered as HTML.
    fix: Render it as a child, or sanitize it first.
    hint: __html
    rule:
      kind: pair
      all: [{ has: { field: key, regex: ^__html$ } }, { has: { field: value, not: { matches: harmless } } }]
    examples:
      match: ["const a = <p dangerouslySetInnerHTML={{ __html: text }} />"]
      ignore: ["const a = <p dangerouslySetInnerHTML={{ __html: sanitize(text) }} />"]

  - id: code/js-html-building
    language: javascript
    severity: medium
    cwe: CWE-79
    message: HTML is built from a value that is not escaped.
    fix: Escape each value, or use a template engine or the DOM.
    hint: '<\/?[a-z][a-z\d]*[ >]'
    rule:
      any: [{ kind: template_string }, { pattern: $_A + $_B }]
      matches: markup
      not: { any: [{ matches: harmless }, { inside: { any: [{ kind: call_expression }, { pattern: $_C + $_D }] } }] }
    examples:
      match: ["const row = '<li>' + name + '</li>'", 'const link = `<a href="${url}">home</a>`']
      ignore:
        [
          "const row = '<li>' + escapeHtml(name) + '</li>'",
          "html`<p>${name}</p>`",
          "const usage = `add <file> to ${list}`",
        ]

  - id: code/js-selector-from-page
    language: javascript
    severity: medium
    cwe: CWE-79
    message: jQuery is given text from the address or an attribute, and builds elements if that holds markup.
    fix: Use $(document).find(selector), which only ever selects.
    hint: (\$|jQuery)\(
    rule:
      pattern: $F($AT)
    constraints:
      F: { regex: '^(\$|jQuery)$' }
      AT: { regex: '^[\w.$()]*(location\.(hash|search|href)|\.(attr|data|getAttribute)\([^,()]*\)$)' }
    examples:
      match: ["$(location.hash).show()", "$(link.attr('href'))"]
      ignore: ["$(document).find(location.hash)", "$('#menu')"]

  - id: code/js-navigation-from-address
    language: javascript
    severity: medium
    cwe: CWE-601
    message: The page navigates to an address taken from its own URL or from a message.
    fix: Check that the target is a path of this site.
    hint: location
    rule:
      any: [{ pattern: $TARGET = $AT }, { pattern: $GO($AT) }]
    constraints:
      TARGET: { regex: '\blocation(\.href)?$' }
      GO: { regex: '\blocation\.(assign|replace)$' }
      AT:
        {
          regex: '^[\w.()]*(location\.(hash|search)|[pP]arams\b|query\.|\b(e|event|message)\.data\b)|^(redirect|next|return)(To|Url|URL)?$',
        }
    examples:
      match: ["location.href = params.get('next')", "window.location.replace(event.data.url)"]
      ignore: ["location.href = '/home'", "location.href = '/find' + location.search"]

  - id: code/js-incomplete-escaping
    language: javascript
    severity: medium
    cwe: CWE-116
    message: This replacement is meant to make text safe, but leaves some of what it removes.
    fix: Use a library that escapes or sanitizes, or replace every occurrence until none is left.
    hint: \.replace\(
    rule:
      pattern: $_TEXT.replace($AT, $_WITH)
    constraints:
      AT:
        any:
          - { kind: string, regex: '^.([<>"'']|\\["'']|\.\./).$' }
          - { kind: regex, regex: '^/([<>"'']|\[[<>"''&]+\])/[im]*$|^/\(?\\\.\\\.\\/|(?i)^/\(?(<script|javascript:)' }
    examples:
      match: ["text.replace('<', '&lt;')", "name.replace(/\\.\\.\\//g, '')", "page.replace(/<script.*?>/g, '')"]
      ignore: ["text.replace(/</g, '&lt;')", "text.replace('-', '_')"]

  - id: code/js-incomplete-scheme-check
    language: javascript
    severity: medium
    cwe: CWE-184
    message: Only "javascript:" is refused, while "data:" and "vbscript:" URLs run code too.
    fix: Parse the URL, and allow only the schemes that you expect.
    hint: "javascript:"
    unless: "data:"
    rule:
      any: [{ pattern: $_URL.startsWith($AT) }, { pattern: $_URL.indexOf($AT) }, { pattern: $_URL.protocol === $AT }]
    constraints:
      AT: { regex: "^.javascript:.$" }
    examples:
      match: ["if (url.startsWith('javascript:')) return null"]
      ignore: ["if (url.startsWith('https:')) return url"]

  - id: code/js-message-to-any-origin
    language: javascript
    severity: low
    cwe: CWE-201
    message: A message is posted to whichever site the window shows.
    fix: Name the receiver's origin.
    hint: postMessage
    rule:
      pattern: $_WINDOW.postMessage($_DATA, $AT)
    constraints:
      AT: { regex: '^.\*.$' }
    examples:
      match: ["parent.postMessage(data, '*')"]
      ignore: ["parent.postMessage(data, origin)"]
