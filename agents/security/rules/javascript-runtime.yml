utils:
  pattern:
    any:
      - kind: regex
      - kind: string
        nthChild: 1
        inside: { kind: arguments, follows: { regex: ^RegExp$ } }
  function:
    any:
      [
        { kind: arrow_function },
        { kind: function_expression },
        { kind: function_declaration },
        { kind: method_definition },
      ]
  repeated:
    inside:
      stopBy: end
      any:
        - { kind: for_in_statement }
        - { kind: for_statement }
        - { kind: while_statement }
        - { kind: call_expression, has: { field: function, regex: "(forEach|reduce|each|forOwn|forIn)$" } }

rules:
  - id: code/js-regex-exponential
    language: javascript
    severity: high
    cwe: CWE-1333
    message: This regular expression can take exponential time on a short text.
    fix: Rewrite it so that no repeat can match the same text in two ways.
    hint: '\)[*+{]'
    rule: { matches: pattern }
    backtracking: exponential
    examples:
      match: ["/^(a+)+$/.test(text)", '/"(\\.|[^"])*"/.exec(text)', 'new RegExp("^(\\w+\\s*)*$")']
      ignore: ['/^(\w+,)*$/.test(text)', '/"(\\.|[^"\\])*"/.exec(text)']

  - id: code/js-regex-polynomial
    language: javascript
    severity: medium
    cwe: CWE-1333
    message: Two repeats in this regular expression can match the same characters, so a long text stalls it.
    fix: Make neighbouring repeats exclude each other's characters, or bound them.
    hint: &regex '(^|[(=:,\[!&|?;{>\n]|return)[ \t]{0,80}\/[^/*]|RegExp'
    rule: { matches: pattern }
    backtracking: polynomial
    examples:
      match: ['/^\s*(.*)\s*;$/.exec(line)']
      ignore: ['/^\s*(\S+)\s*$/.exec(line)']

  - id: code/js-regex-search
    language: javascript
    severity: low
    cwe: CWE-1333
    message: This regular expression starts its repeat afresh at every position, which is quadratic on a long text.
    fix: Anchor it, bound the repeat, or limit the text's length.
    hint: *regex
    rule: { matches: pattern }
    backtracking: quadratic-search
    examples:
      match: ["text.split(/ *, */)", 'text.replace(/\s+$/, "")']
      ignore: ['text.split(/\s+/)', '/^\d+px/.test(size)']

  - id: code/js-regex-from-request
    language: javascript
    severity: medium
    cwe: CWE-1333
    message: The request supplies a regular expression.
    fix: Escape the text with RegExp.escape, or search for it with includes.
    hint: RegExp\(
    rule:
      kind: arguments
      follows: { regex: ^RegExp$ }
      regex: '\b(req|request|ctx)\.(query|params|body)\b'
      not: { regex: (?i)escape }
    examples:
      match: ["new RegExp(req.query.q, 'i')"]
      ignore: ["new RegExp(RegExp.escape(req.query.q))"]

  - id: code/js-prototype-merge
    language: javascript
    severity: medium
    cwe: CWE-1321
    message: Objects are merged in depth under any key, so "__proto__" reaches every object's prototype.
    fix: Skip the keys "__proto__", "constructor" and "prototype".
    hint: '\] ?[=,]'
    unless: '__proto__|Object\.create\(null|(valid|safe)Key'
    rule:
      any:
        - pattern: $TARGET[$KEY] = $MERGE($TARGET[$KEY], $$$)
        - pattern: $DEEP($TARGET[$KEY], $$$)
        - pattern: $TARGET[$KEY] = $DEEP($$$)
        - pattern: $TARGET[$KEY] = $_VALUE
          inside:
            stopBy: end
            kind: function_declaration
            has: { field: name, regex: "(?i)merge|extend|mixin|deep" }
    constraints:
      KEY: { kind: identifier, not: { regex: "^(i|j|n|idx|index)$" } }
      DEEP: { regex: '(?i)(merge|extend|mixin|deep|defaults)\w*$' }
    examples:
      match:
        ["for (const k in b) a[k] = merge(a[k], b[k])", "function deepAssign(a, b) { for (const k in b) a[k] = b[k] }"]
      ignore:
        [
          "for (const k in b) {\n  if (k === '__proto__') continue\n  a[k] = merge(a[k], b[k])\n}",
          "counts[word] = next(word)",
        ]

  - id: code/js-prototype-path
    language: javascript
    severity: medium
    cwe: CWE-1321
    message: A path of keys is followed and written to, so "__proto__" reaches every object's prototype.
    fix: Refuse the keys "__proto__", "constructor" and "prototype".
    hint: '\] ?(=|\|\|=|\?\?=)'
    unless: '__proto__|Object\.create\(null|(valid|safe)Key'
    rule:
      any:
        - pattern: $NODE[$KEY] = $_VALUE
          inside:
            stopBy: { matches: function }
            any: [{ kind: for_in_statement }, { kind: for_statement }, { kind: while_statement }, { matches: function }]
            has:
              stopBy: end
              any:
                - pattern: $NODE = $NODE[$_STEP]
                - pattern: $NODE = $NODE[$_STEP] = $_NEXT
        - { pattern: "$NODE = $NODE[$KEY] ??= {}", matches: repeated }
        - { pattern: "$NODE = $NODE[$KEY] ||= {}", matches: repeated }
    constraints:
      KEY: { not: { any: [{ kind: string }, { kind: number }] } }
    examples:
      match:
        [
          "for (const key of keys) {\n  if (!node[key]) node[key] = {}\n  node = node[key]\n}",
          "for (const key of keys) node = node[key] ??= {}",
        ]
      ignore: ["for (const key of keys) seen[key] = true"]

  - id: code/js-uninitialized-buffer
    language: javascript
    severity: medium
    cwe: CWE-908
    message: Given a number, the Buffer constructor allocates that much memory, and old runtimes leave it uncleared.
    fix: Use Buffer.from or Buffer.alloc.
    hint: Buffer\(
    rule:
      any: [{ pattern: new Buffer($AT) }, { pattern: "new Buffer($AT, $_ENCODING)" }]
    constraints:
      AT: { not: { any: [{ kind: string }, { kind: array }, { kind: number }] } }
    examples:
      match: ["new Buffer(body.value)"]
      ignore: ["Buffer.from(body.value)", "new Buffer('abc')"]

  - id: code/js-tls-unverified
    language: javascript
    severity: medium
    cwe: CWE-295
    message: Certificates are not verified, so anyone on the network can pose as the server.
    fix: Keep verification on, and pass your own authority as "ca".
    hint: reject_?Unauthorized|strictSSL
    rule:
      any:
        - { kind: pair, regex: '^[''"]?(rejectUnauthorized|strictSSL)[''"]?\s*:\s*false$' }
        - {
            kind: assignment_expression,
            regex: '(\.rejectUnauthorized\s*=\s*false|NODE_TLS_REJECT_UNAUTHORIZED\W{0,2}\s*=\s*\W?0\W?)$',
          }
    examples:
      match: ["new Agent({ rejectUnauthorized: false })", "process.env.NODE_TLS_REJECT_UNAUTHORIZED = '0'"]
      ignore: ["new Agent({ rejectUnauthorized: true })"]

  - id: code/js-weak-cryptography
    language: javascript
    severity: medium
    cwe: CWE-327
    message: This hash or cipher is broken.
    fix: Use SHA-256 for digests, scrypt or Argon2 for passwords, and AES-GCM with a random nonce for encryption.
    hint: create(Hash|Cipher|Decipher)
    rule:
      kind: call_expression
      regex: '^(\w+\.)?create(Hash\(.(?i:md4|md5|sha1).\)$|(Cipher|Decipher)(\(|iv\(.(?i:des|rc[24]|bf|[\w-]+ecb)))'
    examples:
      match:
        [
          "crypto.createHash('md5').update(password)",
          "createCipheriv('aes-128-ecb', key, null)",
          "crypto.createCipher('aes192', key)",
        ]
      ignore: ["crypto.createHash('sha256')", "createCipheriv('aes-256-gcm', key, nonce)"]

  - id: code/js-guessable-secret
    language: javascript
    severity: medium
    cwe: CWE-338
    message: Math.random is predictable, and here it makes something that must not be guessed.
    fix: Use crypto.randomUUID, crypto.randomBytes or crypto.getRandomValues.
    hint: Math\.random
    rule:
      pattern: Math.random()
      inside:
        stopBy: end
        any:
          - has:
              {
                field: name,
                regex: &secret "(?i)token|secret|passw|nonce|salt|session|otp|csrf|apikey|uuid|^g?uid$|random_?(string|bytes|chars)",
              }
          - has: { field: left, regex: *secret }
          - has: { field: key, regex: *secret }
          # Drawing characters from an alphabet is how tokens are made.
          - { kind: call_expression, has: { field: function, regex: '\.charAt$' } }
    examples:
      match:
        [
          "const token = Math.random().toString(36)",
          "function makePassword() { return pick(Math.random()) }",
          "code += letters.charAt(Math.random() * 26)",
        ]
      ignore: ["const jitter = Math.random() * 100"]

  - id: code/js-jwt-unverified
    language: javascript
    severity: high
    cwe: CWE-347
    message: Tokens without a signature are accepted.
    fix: List only the algorithm that your issuer signs with.
    hint: algorithms
    rule: { kind: pair, regex: '^algorithms\s*:.*[''"]none[''"]' }
    examples:
      match: ["jwt.verify(token, key, { algorithms: ['HS256', 'none'] })"]
      ignore: ["jwt.verify(token, key, { algorithms: ['RS256'] })"]

  - id: code/js-cors-any-origin
    language: javascript
    severity: medium
    cwe: CWE-942
    message: Every site may make requests with the user's credentials.
    fix: Compare the origin with a list of those allowed.
    hint: origin
    unless: '(includes|has|indexOf|test)\('
    rule:
      any:
        - kind: object
          all: [{ has: { regex: "^origin: ?true$" } }, { has: { regex: "^credentials: ?true$" } }]
        - { kind: arguments, regex: '^\(.Access-Control-Allow-Origin., ?req\.headers\.origin\)$' }
    examples:
      match:
        [
          "cors({ origin: true, credentials: true })",
          "res.setHeader('Access-Control-Allow-Origin', req.headers.origin)",
        ]
      ignore: ["cors({ origin: 'https://example.com', credentials: true })"]

  - id: code/js-electron-node-access
    language: javascript
    severity: medium
    cwe: CWE-653
    message: Pages in this window can reach Node, so any script in them controls the machine.
    fix: Keep the isolation on, and expose what is needed through a preload script.
    hint: nodeIntegration|contextIsolation|webSecurity
    rule: { kind: pair, regex: "^(nodeIntegration: ?true|(contextIsolation|webSecurity): ?false)$" }
    examples:
      match: ["new BrowserWindow({ webPreferences: { nodeIntegration: true } })"]
      ignore: ["new BrowserWindow({ webPreferences: { contextIsolation: true } })"]
