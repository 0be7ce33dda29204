// Scripts that nest bash's constructs around lines that start with %. Each is valid, runs each of its commands once,
// and writes what it makes of its text to descriptor 9.
import fc from 'fast-check';

const junk = fc.constantFrom("it's", '"', ')', '(', '#', '<<E', '$(', '}', 'esac', ';;', '\\', 'E ', ' E', 'x');
const percent = fc.constantFrom(
  '  %ref',
  '\t%ref # c',
  '  %ref; %ref',
  ' %ref -u x',
  '%d files',
  '%s',
  '%Y-%m',
  '%% x',
);
const lines = (unwanted) =>
  fc
    .array(
      fc.oneof(
        percent,
        junk.filter((word) => !unwanted.test(word)),
      ),
      { minLength: 1, maxLength: 3 },
    )
    .map((all) => all.join('\n'));

const SIMPLE = [
  '  %ref',
  '  %ref',
  '\t%ref  # why',
  'say a\\ ',
  'say \\ ',
  'say \\\n  %ref',
  "# it's \\",
  'say a#b $# ${#x} "#" # "',
  'say $((1 << 2)) $[1<<2] $(( (1) + (2) ))',
  '((x = 1 << 2, x <<= 1)); a[1<<2]=3',
  'say $((7\n  %x))',
  'for ((i = 0; i < 1 << 0; i++)); do :; done',
  'for w in case esac do; do say $w; done',
  'say case x in esac',
  'cat <<<E >&9',
  "say $'\\'' $$'a' >/dev/null 9>&1",
  'say ${y:-a)b} ${y:-"}"} "${y:-"it\'s"}" ${y:- #}',
  'a=(\n  %ref # it\'s\n  "b)"\n); say "${a[@]}"',
  '[[ a < b && (x == x ||\n  %ref) ]]',
  '[[ x =~ ^(x|#)$ ]]',
  'case x in\n  %ref) ;;\n  (y|esac) ;;\n  @(x|z)) say hit\nesac',
  'say $((say a) ; say b)',
  'say `echo "a)" # it\'s`',
];

const { script } = fc.letrec((tie) => {
  const inner = tie('script');
  const around = (...pairs) => pairs.map(([before, after]) => inner.map((text) => `${before}\n${text}\n${after}`));
  return {
    script: fc.array(tie('command'), { minLength: 1, maxLength: 3 }).map((all) => `${all.join('\n')}\n:`),
    command: fc.oneof(
      { maxDepth: 3, depthSize: 'small' },
      fc.constantFrom(...SIMPLE),
      fc.oneof(
        lines(/'/).map((text) => `say 'a\n${text}\n'`),
        lines(/["$\\]/).map((text) => `say "a\n${text}\n"`),
        lines(/['\\]/).map((text) => `say $'a\\'\n${text}\n'`),
        lines(/["$\\]/).map((text) => `say "\${y:-"a\n${text}\n"}"`),
        lines(/^$/).map((text) => `cat <<'E' >&9\n${text}\nE`),
        lines(/[$\\]/).map((text) => `cat <<-E <<"F" >&9 # it's\n${text}\n\tE\n${text}\nF`),
        lines(/[$\\]/).map((text) => `cat <<E >&9\n${text}\\\nE\nE`),
        lines(/[$\\]/).map((text) => `say \`cat <<E\n${text}\nE\``),
        lines(/^$/).map((text) => `say "$(cat <<\\E\n${text}\nE\n)"`),
      ),
      fc.oneof(
        ...around(
          ['if true; then', 'fi'],
          ['{', '}'],
          ['(', ')'],
          ['true &&', ''],
          ['say "$(', ')"'],
          ['say ${y:-$(', ')}'],
          ['cat <(', ') >&9'],
          ['case a in b) ;; a)', ';; esac'],
          ['case a\nin (b | a)', 'esac'],
          ['say "$(case a in a) echo "it\'s"', ';; esac)"'],
          ['say $(if true; then case a in a)', 'esac fi)'],
          ['for i in 1\ndo', 'done'],
          ['while :; do', 'break; done'],
        ),
        inner.map((text) => `f${text.length}() {\n${text}\n}; f${text.length}`),
        inner.map((text) => `function g${text.length} {\n${text}\n}; g${text.length}`),
      ),
    ),
  };
});

export const scripts = script;
