# Calls are matched by their fields: as a pattern, a Go call parses as a type conversion and matches nothing.
utils:
  literal:
    any:
      - kind: interpreted_string_literal
      - kind: raw_string_literal
      - kind: binary_expression
        all: [{ has: { field: left, matches: literal } }, { has: { field: right, matches: literal } }]
  from-request:
    regex: '\b(r|req|request)\.(URL\.(Query\(\)|Path)|(Post)?FormValue\(|PathValue\()|\bc\.(Query|Param|PostForm|QueryParam)\('
  # Such a value, or a variable that an earlier statement sets from one.
  holds-request:
    any:
      - matches: from-request
      - kind: identifier
        pattern: $NAME
        inside:
          stopBy: end
          follows:
            stopBy: end
            kind: short_var_declaration
            all: [{ has: { field: left, has: { pattern: $NAME } } }, { has: { field: right, matches: from-request } }]
  tainted:
    any: [{ matches: holds-request }, { has: { matches: holds-request, stopBy: end } }]

rules:
  - id: code/go-shell-command
    language: go
    severity: high
    cwe: CWE-78
    message: A shell runs a command that is not a constant.
    fix: Run the program itself, with each argument apart.
    hint: exec\.Command
    rule:
      kind: call_expression
      all:
        - has: { field: function, regex: '^exec\.Command(Context)?$' }
        - has:
            field: arguments
            regex: '"(/bin/|/usr/bin/)?(sh|bash|zsh|cmd(\.exe)?|powershell)"'
            has:
              regex: "^[^,)]"
              not: { matches: literal }
              follows: { regex: "^,$", follows: { regex: '^"(-c|/[cC]|-Command)"$' } }
    examples:
      match:
        ['exec.Command("sh", "-c", line)', 'out, err := exec.CommandContext(ctx, "bash", "-c", "ls "+dir).Output()']
      ignore: ['exec.Command("ls", dir)', 'exec.Command("sh", "-c", "ls | wc")']

  - id: code/go-sql
    language: go
    severity: high
    cwe: CWE-89
    message: An SQL statement is built from variables.
    fix: Keep the statement constant, and pass the values as parameters.
    hint: '\b(select\s[^;]{0,1000}?\sfrom\s|insert\s+into|update\s[^;]{0,200}?\sset\s|delete\s+from|drop\s+table)'
    rule:
      regex: '^(fmt\.Sprintf\(\s*)?["`]\s*((?i:select\s[\s\S]*\sfrom\s[\s\S]*\b(where|order by|limit)|select\s+\*\s+from|insert\s+into|update\s[\s\S]*\sset\s[\s\S]*=|delete\s+from|drop\s+table)|SELECT\s[\s\S]*\sFROM\s)'
      any:
        - { kind: binary_expression, not: { any: [{ matches: literal }, { inside: { kind: binary_expression } }] } }
        - { kind: call_expression, regex: "%[sv]" }
    examples:
      match:
        ['db.Query("SELECT * FROM users WHERE id = " + id)', 'q := fmt.Sprintf("DELETE FROM t WHERE a = ''%s''", a)']
      ignore: ['db.Query("SELECT * FROM users WHERE id = $1", id)', 'q := fmt.Sprintf("SELECT a FROM t LIMIT %d", n)']

  - id: code/go-path-from-request
    language: go
    severity: high
    cwe: CWE-22
    message: A file's path comes from the request, and may lead out of its folder.
    fix: Open it through os.Root, or check it with filepath.IsLocal.
    hint: URL\.|FormValue|PathValue|\bc\.(Query|Param|PostForm)
    unless: 'filepath\.(Base|IsLocal|Rel)\(|HasPrefix\('
    rule:
      kind: call_expression
      all:
        - has:
            {
              field: function,
              regex: '^((os|ioutil)\.(Open|OpenFile|ReadFile|Create|Remove|RemoveAll)|filepath\.Join|http\.ServeFile)$',
            }
        - has: { field: arguments, matches: tainted }
    examples:
      match:
        [
          'data, err := os.ReadFile(r.URL.Query().Get("name"))',
          "name := r.FormValue(\"name\")\nf, err := os.Open(root + name)",
        ]
      ignore: ['f, err := os.Open(filepath.Base(r.FormValue("name")))']

  - id: code/go-request-forgery
    language: go
    severity: medium
    cwe: CWE-918
    message: The server requests a URL that its own caller chooses.
    fix: Compare the URL's host with a list of those allowed.
    hint: http\.(Get|Post|Head)\(
    rule:
      kind: call_expression
      all:
        - has: { field: function, regex: '^http\.(Get|Post|Head)$' }
        - has: { field: arguments, has: { nthChild: 1, matches: tainted, not: { regex: '^"https?://[\w.-]+/' } } }
    examples:
      match: ['resp, err := http.Get(r.FormValue("url"))']
      ignore: ['resp, err := http.Get("https://example.com/" + r.FormValue("id"))']

  - id: code/go-open-redirect
    language: go
    severity: medium
    cwe: CWE-601
    message: The request chooses where the browser is sent.
    fix: Redirect only to known paths of this site.
    hint: http\.Redirect
    rule:
      kind: call_expression
      all:
        - has: { field: function, regex: '^http\.Redirect$' }
        - has: { field: arguments, has: { nthChild: 3, matches: tainted, not: { regex: '^"(/\w|https?://)' } } }
    examples:
      match: ['http.Redirect(w, r, r.FormValue("next"), 302)']
      ignore: ['http.Redirect(w, r, "/home", 302)']

  - id: code/go-unescaped-html
    language: go
    severity: medium
    cwe: CWE-79
    message: A value is marked as safe, so the template does not escape it.
    fix: Pass it as a plain string, or sanitize it first.
    hint: template\.(HTML|JS|URL)
    rule:
      kind: call_expression
      all:
        - has: { field: function, regex: '^template\.(HTML|HTMLAttr|JS|URL)$' }
        - has:
            {
              field: arguments,
              has: { nthChild: 1, not: { any: [{ matches: literal }, { regex: "(?i)escape|sanitiz" }] } },
            }
    examples:
      match: ["body := template.HTML(comment)"]
      ignore: ['body := template.HTML("<br>")', "body := template.HTML(policy.Sanitize(comment))"]

  - id: code/go-archive-path
    language: go
    severity: medium
    cwe: CWE-22
    message: An archive's entry decides where a file is written, and its name may lead out of the folder.
    fix: Check the name with filepath.IsLocal.
    hint: (header|hdr)\.(Name|Linkname)
    unless: 'filepath\.(Base|IsLocal|Rel)\(|HasPrefix\('
    rule: { kind: call_expression, regex: '^filepath\.Join\(.*\b(header|hdr)\.(Name|Linkname)\)$' }
    examples:
      match: ["target := filepath.Join(dest, header.Name)"]
      ignore: ["target := filepath.Join(dest, filepath.Base(header.Name))"]

  - id: code/go-tls-unverified
    language: go
    severity: medium
    cwe: CWE-295
    message: The server's identity is not verified, so anyone on the network can pose as it.
    fix: Keep verification on, and supply RootCAs or known host keys.
    hint: Insecure
    rule:
      any:
        - regex: '^([\w.]+\.)?InsecureSkipVerify\s*[:=]\s*true$'
          any: [{ kind: keyed_element }, { kind: assignment_statement }]
        - { kind: call_expression, regex: '^ssh\.InsecureIgnoreHostKey\(\)$' }
    examples:
      match: ["c := &tls.Config{InsecureSkipVerify: true}", "c.InsecureSkipVerify = true"]
      ignore: ["c := &tls.Config{InsecureSkipVerify: false}", "// InsecureSkipVerify: true"]

  - id: code/go-weak-cryptography
    language: go
    severity: medium
    cwe: CWE-327
    message: This hash or cipher is broken.
    fix: Use SHA-256, bcrypt or Argon2 for passwords, and AES-GCM for encryption.
    hint: (md5|sha1|des|rc4)\.
    rule:
      kind: call_expression
      has: { field: function, regex: '^((md5|sha1)\.(New|Sum)|(des|rc4)\.New\w*Cipher)$' }
    examples:
      match: ["sum := md5.Sum(password)"]
      ignore: ["sum := sha256.Sum256(data)"]

  - id: code/go-world-writable
    language: go
    severity: medium
    cwe: CWE-732
    message: Every user of the machine may write to this file.
    fix: Use 0o600, or 0o644 if others must read it.
    hint: os\.Chmod
    rule: { kind: call_expression, regex: '^os\.Chmod\(.*, 0o?[67][67][67]\)$' }
    examples:
      match: ["err := os.Chmod(path, 0o777)"]
      ignore: ["err := os.Chmod(path, 0o644)"]
