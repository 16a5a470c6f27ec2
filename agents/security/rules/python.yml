utils:
  literal:
    any:
      - { kind: string, not: { has: { kind: interpolation } } }
      - { kind: concatenated_string, not: { has: { kind: interpolation, stopBy: end } } }
      - kind: binary_operator
        all: [{ has: { field: left, matches: literal } }, { has: { field: right, matches: literal } }]
  # Text with a variable in it.
  built:
    any: [{ kind: string }, { kind: concatenated_string }, { kind: binary_operator }, { pattern: $_TEXT.format($$$) }]
    not: { matches: literal }
  from-request:
    regex: '\brequest\.(args|form|values|json|data|files|GET|POST|query_params|path_params|headers|cookies|get_json)\b'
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
            has:
              kind: assignment
              all: [{ has: { field: left, pattern: $NAME } }, { has: { field: right, matches: from-request } }]
  tainted:
    any: [{ matches: holds-request }, { has: { matches: holds-request, stopBy: end } }]
  call:
    any: [{ pattern: $F($AT) }, { pattern: "$F($AT, $$$)" }]

rules:
  - id: code/py-eval
    language: python
    severity: high
    cwe: CWE-95
    message: Text that is not a constant is run as code.
    fix: Parse data with json.loads or ast.literal_eval.
    hint: \b(eval|exec)\s*\(
    rule: { matches: call }
    constraints:
      F: { regex: '^(builtins\.)?(eval|exec)$' }
      AT: { not: { matches: literal } }
    examples:
      match: ["eval(text)", "exec(f'x = {value}', scope)"]
      ignore: ["model.eval()", "ast.literal_eval(text)", "eval('1 + 1')", "# eval(text)"]

  - id: code/py-shell-command
    language: python
    severity: high
    cwe: CWE-78
    message: A shell runs a command that is not a constant.
    fix: Use subprocess.run with a list of arguments, and no shell.
    hint: system|popen|shell|getoutput|getstatusoutput
    rule:
      kind: call
      has: { field: arguments, has: { nthChild: 1, not: { matches: literal } } }
      any:
        - has: { field: function, regex: '^os\.(system|popen)$|\b(getoutput|getstatusoutput|create_subprocess_shell)$' }
        - all:
            - has: { field: function, regex: '\b(run|call|check_call|check_output|Popen)$' }
            - has: { field: arguments, has: { kind: keyword_argument, regex: '^shell\s*=\s*True$' } }
    examples:
      match: ["os.system('ls ' + folder)", "subprocess.run(f'git show {ref}', shell=True)"]
      ignore: ["os.system('clear')", "subprocess.run(['ls', folder])", "subprocess.run('ls | wc', shell=True)"]

  - id: code/py-sql
    language: python
    severity: high
    cwe: CWE-89
    message: An SQL statement is built from variables.
    fix: Keep the statement constant, and pass the values as parameters.
    hint: '\b(select\s[^;]{0,1000}?\sfrom\s|insert\s+into|update\s[^;]{0,200}?\sset\s|delete\s+from|drop\s+table)'
    rule:
      matches: built
      regex: '^[fFrR]{0,2}[''"]+\s*((?i:select\s[\s\S]*\sfrom\s[\s\S]*\b(where|order by|limit)|select\s+\*\s+from|insert\s+into|update\s[\s\S]*\sset\s[\s\S]*=|delete\s+from|drop\s+table)|SELECT\s[\s\S]*\sFROM\s)'
      not: { inside: { kind: binary_operator } }
    examples:
      match:
        [
          "db.execute(f'SELECT * FROM users WHERE id = {id}')",
          'q = "DELETE FROM t WHERE a = ''%s''" % a',
          "db.execute('select a from t where b = {}'.format(b))",
        ]
      ignore: ["db.execute('SELECT * FROM users WHERE id = %s', (id,))", "print(f'Select a file from {folder}')"]

  - id: code/py-deserialization
    language: python
    severity: high
    cwe: CWE-502
    message: This deserializer can run code that is in its input.
    fix: Use json, or yaml.safe_load.
    hint: load|pickle
    rule:
      kind: call
      any:
        - has:
            {
              field: function,
              regex: '^(c?[pP]ickle|_pickle|dill|cloudpickle|marshal)\.(loads?|Unpickler)$|^jsonpickle\.decode$|^yaml\.unsafe_load(_all)?$',
            }
          not: { regex: '^\w+\.loads\(\w+\.dumps\(' }
        - has: { field: function, regex: '^yaml\.load(_all)?$' }
          not: { regex: "(Safe|Base)Loader" }
        - regex: '^(torch|np|numpy)\.load\([\s\S]*(weights_only=False|allow_pickle=True)'
    examples:
      match: ["pickle.loads(data)", "yaml.load(text)", "yaml.load(text, Loader=yaml.Loader)"]
      ignore: ["yaml.safe_load(text)", "yaml.load(text, Loader=yaml.SafeLoader)", "pickle.loads(pickle.dumps(value))"]

  - id: code/py-template-injection
    language: python
    severity: medium
    cwe: CWE-79
    message: Text with a variable in it is taken as a template, or marked as safe HTML.
    fix: Keep the template constant, and pass the values to it.
    hint: render_template_string|mark_safe|Markup|from_string
    rule: { matches: call }
    constraints:
      F: { regex: '\b(render_template_string|mark_safe|Markup|env\.from_string)$' }
      AT: { any: [{ matches: built }, { matches: tainted }], not: { regex: escape } }
    examples:
      match: ["render_template_string(f'<p>{name}</p>')", "mark_safe('<b>%s</b>' % name)"]
      ignore: ["render_template_string('<p>{{ name }}</p>', name=name)"]

  - id: code/py-path-from-request
    language: python
    severity: high
    cwe: CWE-22
    message: A file's path comes from the request, and may lead out of its folder.
    fix: Resolve the path, and refuse it unless it lies inside the folder that is served.
    hint: request\.
    unless: 'secure_filename\(|basename\(|safe_join\(|is_relative_to\(|startswith\('
    rule: { matches: call }
    constraints:
      F: { regex: '^(open|send_file|FileResponse|os\.(remove|unlink)|shutil\.rmtree)$' }
      AT: { matches: tainted }
    examples:
      match: ["open(request.args['name'])", "name = request.args.get('name')\nsend_file(os.path.join(root, name))"]
      ignore: ["open(secure_filename(request.args['name']))", "open(settings.path)"]

  - id: code/py-request-forgery
    language: python
    severity: medium
    cwe: CWE-918
    message: The server requests a URL that its own caller chooses.
    fix: Compare the URL's host with a list of those allowed.
    hint: request\.
    rule: { matches: call }
    constraints:
      F: { regex: '^(requests|httpx)\.(get|post|put|head|delete)$|\burlopen$' }
      AT: { matches: tainted, not: { regex: '^f?[''"]https?://[\w.-]+/' } }
    examples:
      match: ["requests.get(request.args['url'])"]
      ignore: ["requests.get('https://example.com/' + request.args['id'])"]

  - id: code/py-open-redirect
    language: python
    severity: medium
    cwe: CWE-601
    message: The request chooses where the browser is sent.
    fix: Redirect only to known paths of this site.
    hint: redirect
    unless: "allowed_host|is_safe_url"
    rule: { matches: call }
    constraints:
      F: { regex: '\b(redirect|HttpResponseRedirect|RedirectResponse)$' }
      AT: { matches: tainted, not: { regex: '^(url_for|reverse)\(|^f?[''"]/\w' } }
    examples:
      match: ["redirect(request.args.get('next'))"]
      ignore: ["redirect(url_for('user', id=request.args['id']))"]

  - id: code/py-archive-path
    language: python
    severity: medium
    cwe: CWE-22
    message: A tar file's entries decide where files are written.
    fix: Pass filter="data" to extractall.
    hint: extractall
    rule:
      kind: call
      has: { field: function, regex: '(?i)(tar|\btf\b).*\.extractall$' }
      not: { regex: 'filter\s*=|members\s*=' }
    examples:
      match: ["tar.extractall(folder)"]
      ignore: ["tar.extractall(folder, filter='data')"]

  - id: code/py-tls-unverified
    language: python
    severity: medium
    cwe: CWE-295
    message: The server's identity is not verified, so anyone on the network can pose as it.
    fix: Keep verification on, and supply your own authority or known host keys.
    hint: verify|CERT_NONE|unverified|AutoAdd
    rule:
      any:
        - { kind: keyword_argument, regex: '^(verify\s*=\s*False|cert_reqs\s*=\s*ssl\.CERT_NONE)$' }
        - { kind: assignment, regex: '\.(verify\s*=\s*False|verify_mode\s*=\s*ssl\.CERT_NONE)$' }
        - { kind: attribute, regex: '^(ssl\._create_unverified_context|paramiko\.AutoAddPolicy)$' }
    examples:
      match: ["requests.get(url, verify=False)", "context.verify_mode = ssl.CERT_NONE"]
      ignore: ["requests.get(url, verify=bundle)", "assert context.verify_mode == ssl.CERT_NONE"]

  - id: code/py-weak-cryptography
    language: python
    severity: medium
    cwe: CWE-327
    message: This hash or cipher is broken.
    fix: Use SHA-256, scrypt for passwords, or AES-GCM. For a mere checksum, pass usedforsecurity=False.
    hint: md5|sha1|ECB|DES|ARC4
    rule:
      any:
        - kind: call
          has: { field: function, regex: '^hashlib\.(md5|sha1)$|^(DES|ARC4)\.new$|^modes\.ECB$' }
          not: { regex: usedforsecurity=False }
        - { kind: attribute, regex: '\.MODE_ECB$' }
    examples:
      match: ["hashlib.md5(password).hexdigest()", "AES.new(key, AES.MODE_ECB)"]
      ignore: ["hashlib.md5(data, usedforsecurity=False)", "hashlib.sha256(data)"]

  - id: code/py-guessable-secret
    language: python
    severity: medium
    cwe: CWE-338
    message: The random module is predictable, and here it makes something that must not be guessed.
    fix: Use the secrets module.
    hint: random\.
    rule:
      kind: call
      has: { field: function, regex: '^random\.(random|randint|randrange|choices?|getrandbits|sample)$' }
      inside:
        stopBy: end
        any:
          - has: { field: name, regex: &secret "(?i)token$|secret|passw|nonce|salt|session_id|otp|csrf|api_key" }
          - { kind: assignment, has: { field: left, regex: *secret } }
    examples:
      match: ["token = ''.join(random.choices(letters, k=32))"]
      ignore: ["delay = random.random()"]

  - id: code/py-jwt-unverified
    language: python
    severity: medium
    cwe: CWE-347
    message: A token is read without checking its signature.
    fix: Pass the key and the expected algorithms to decode.
    hint: verify_signature
    rule: { kind: pair, regex: '^.verify_signature.\s*:\s*False$' }
    examples:
      match: ["jwt.decode(token, options={'verify_signature': False})"]
      ignore: ["jwt.decode(token, key, algorithms=['RS256'])"]

  - id: code/py-debug-server
    language: python
    severity: medium
    cwe: CWE-489
    message: The debugger lets whoever reaches the server run code.
    fix: Take the debug flag from the environment.
    hint: debug ?= ?True
    rule:
      kind: keyword_argument
      regex: '^debug\s*=\s*True$'
      inside: { kind: argument_list, follows: { regex: '\b(app|application)\.run$' } }
    examples:
      match: ["app.run(host='0.0.0.0', debug=True)"]
      ignore: ["asyncio.run(main(), debug=True)"]

  - id: code/py-xml-entities
    language: python
    severity: medium
    cwe: CWE-611
    message: The XML parser resolves entities, which can read local files.
    fix: Pass resolve_entities=False, or use defusedxml.
    hint: resolve_entities
    rule: { kind: keyword_argument, regex: '^resolve_entities\s*=\s*True$' }
    examples:
      match: ["etree.XMLParser(resolve_entities=True)"]
      ignore: ["etree.XMLParser(resolve_entities=False)"]

  - id: code/py-temporary-name
    language: python
    severity: medium
    cwe: CWE-377
    message: Another process can take this temporary name before the file is made.
    fix: Use tempfile.NamedTemporaryFile or mkstemp.
    hint: mktemp
    rule: { pattern: tempfile.mktemp($$$) }
    examples:
      match: ["path = tempfile.mktemp()"]
      ignore: ["handle, path = tempfile.mkstemp()"]

  - id: code/py-regex-exponential
    language: python
    severity: high
    cwe: CWE-1333
    message: This regular expression can take exponential time on a short text.
    fix: Rewrite it so that nested repeats cannot match the same characters.
    hint: '\)[*+{]'
    rule: { matches: call }
    constraints:
      F: { regex: '^re\.(compile|match|fullmatch|search|sub|split|findall|finditer)$' }
      AT: { kind: string }
    backtracking: exponential
    examples:
      match: ['re.compile(r"^(\w+\s*)*$")']
      ignore: ['re.compile(r"^(\w+,)*$")']
