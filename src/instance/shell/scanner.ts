// Follows bash's grammar far enough to know, of any place in a script, whether a command starts there and what
// quoting is in force. A differential test holds it to bash. It accepts any text: syntax errors are for bash to find.
import { LineError } from '../../errors.ts';
import { type HereDocument, type TerminatorFinder, terminatorFinder } from './here-documents.ts';

export type Quoting = 'none' | 'single' | 'ansi' | 'double' | 'here' | 'literal';

/** Where a line that starts with `%` stands. Lines of here-documents are never asked about. */
export type LinePlace = 'command' | 'words' | 'quotes';

export interface Scan {
  /** The start of the line that ended the scan, or the length of the text. */
  end: number;
  /** Where commands start whose first word begins with `%`. */
  percentCommands: number[];
  /** The quoting of each `@`. */
  quoting: Map<number, Quoting>;
  /** The here-documents whose lines an editor has padded with blanks, from start to end. */
  padded: [number, number][];
  unclosedDocument: HereDocument | undefined;
  /** A quote or a substitution was still open at the end. */
  isOpen: boolean;
}

/** What the next word of a list of commands is. */
type Expected =
  | 'command'
  | 'after prefix'
  | 'argument'
  | 'function name'
  | 'loop name'
  | 'loop words'
  | 'subject'
  | 'in'
  | 'pattern'
  | 'alternative'
  | 'condition';

/** After these words, a command starts. */
const OPENERS = new Set(['if', 'then', 'elif', 'else', 'while', 'until', 'do', '{', '!', 'time', 'coproc']);
const KEYWORDS = new Map<string, Expected>([
  ['case', 'subject'],
  ['for', 'loop name'],
  ['select', 'loop name'],
  ['function', 'function name'],
  ['[[', 'condition'],
]);
/** After these, only another reserved word can follow without a separator. */
const CLOSERS = new Set(['fi', 'done', '}', 'esac']);

const MAX_DEPTH = 200;
const PLAIN = /[^\s\\'"`$@;&|<>()[]+/y;
const ASSIGNMENT = /^[A-Za-z_]\w*(?:\[.*\])?\+?=/s;
const HERE_OPERATOR = /<<(-?)[ \t]*((?:\$?'[^'\n]*'|"[^"\n]*"|\\.|[^\s;&|<>()`'"\\])+)/y;
const REDIRECTION = /&>>?|<<<|[<>]&|>[>|]|<>|[<>]/y;
/** A whole line that opens nothing and holds nothing of interest, which most do. It is passed in one step. */
const DULL_LINE =
  /(?<![^\n])(?![^\n]*(?:\b(?:case|esac|for|select|function)\b|;[;&]))(?:[^\n\\'"`$@%<()[]|\$(?:\w|\{\w+\})|'[^\n'@]*'|"(?:[^\n\\"`$@]|\$(?:\w|\{\w+\}))*")+(?=\n)/y;

class Scanner implements Scan {
  readonly percentCommands: number[] = [];
  readonly quoting = new Map<number, Quoting>();
  readonly padded: [number, number][] = [];
  unclosedDocument: HereDocument | undefined;
  isOpen = false;
  end: number;
  /** The end, or the backquote that closes the innermost pair. */
  #limit: number;
  #at: number;
  #depth = 0;
  #pending: HereDocument[] = [];
  readonly #script: Script;
  readonly #endsAt: (start: number, place: LinePlace) => boolean;

  constructor(script: Script, start: number, endsAt: (start: number, place: LinePlace) => boolean) {
    this.#script = script;
    this.#endsAt = endsAt;
    this.#at = start;
    this.end = this.#limit = script.text.length;
    this.#enterLine('command');
    this.#commands(false);
    this.unclosedDocument ??= this.#pending[0];
  }

  #peek(ahead = 0): string {
    return this.#at + ahead < this.#limit ? (this.#script.text[this.#at + ahead] ?? '') : '';
  }

  #match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.#script.text);
    if (match) this.#at = Math.min(pattern.lastIndex, this.#limit);
    return match;
  }

  #enterLine(place: LinePlace): void {
    if (this.#peek() === '%' && this.#endsAt(this.#at, place)) this.end = this.#limit = this.#at;
  }

  /** Passes one character of a word. */
  #step(quoting: Quoting): void {
    const character = this.#peek();
    if (character === '@') this.quoting.set(this.#at, quoting);
    this.#at++;
    if (character === '\n') this.#enterLine('quotes');
  }

  #nested(read: () => void): void {
    if (++this.#depth > MAX_DEPTH)
      throw new LineError(this.#script.lineOf(this.#at), `quotes and parentheses nest more than ${MAX_DEPTH} deep`);
    read();
    this.#depth--;
  }

  /** Passes the character that closes something, if it is there. */
  #close(): void {
    if (this.#peek()) this.#at++;
    else this.isOpen = true;
  }

  #quoted(quoting: 'single' | 'ansi'): void {
    for (this.#at++; this.#peek() && this.#peek() !== "'"; this.#step(quoting)) {
      if (quoting === 'ansi' && this.#peek() === '\\' && this.#peek(1)) this.#at++;
    }
    this.#close();
  }

  /** Text up to `closer`, in which expansions count. Where there is an `opener`, the two nest. */
  #enclosed(closer: string, quoting: Quoting, opener?: string): void {
    this.#nested(() => {
      for (let level = 0; this.#peek() && (this.#peek() !== closer || level-- > 0); ) {
        if (this.#peek() === opener) level++;
        if (!this.#expansion(quoting) && (closer === '"' || !this.#quotes(quoting))) this.#step(quoting);
      }
      this.#close();
    });
  }

  #quotes(around: Quoting): boolean {
    const character = this.#peek();
    if (character === "'") this.#quoted('single');
    else if (character === '$' && this.#peek(1) === "'" && around === 'none') {
      this.#at++;
      this.#quoted('ansi');
    } else if (character === '"') {
      this.#at++;
      this.#enclosed('"', 'double');
    } else return false;
    return true;
  }

  /** Bash finds the closing backquote first, whatever quotes or here-documents lie between. */
  #backquotes(): void {
    const [outer, pending] = [this.#limit, this.#pending];
    let close = ++this.#at;
    while (close < outer && this.#script.text[close] !== '`') close += this.#script.text[close] === '\\' ? 2 : 1;
    const wasOpen = this.isOpen;
    [this.#limit, this.#pending] = [Math.min(close, outer), []];
    this.#nested(() => this.#commands(false));
    [this.#limit, this.#pending, this.isOpen] = [Math.min(outer, this.end), pending, wasOpen];
    this.#close();
  }

  /** Whether `((` at this distance starts arithmetic, rather than two subshells: only then does it end in `))`. */
  #isArithmetic(ahead: number): boolean {
    if (this.#peek(ahead) !== '(' || this.#peek(ahead + 1) !== '(') return false;
    for (let i = ahead + 2, level = 0; i < 2000 && this.#peek(i); i++) {
      if (this.#peek(i) === '(') level++;
      else if (this.#peek(i) === ')' && level-- === 0) return this.#peek(i + 1) === ')';
    }
    return true;
  }

  #substitution(): void {
    const pending = this.#pending;
    [this.#at, this.#pending] = [this.#at + 2, []];
    this.#nested(() => this.#commands(true));
    this.#pending = pending.concat(this.#pending.slice(0, MAX_DEPTH - pending.length));
    this.#close();
  }

  /** Passes an escape or an expansion, if one starts here. */
  #expansion(quoting: Quoting): boolean {
    const [character, next] = [this.#peek(), this.#peek(1)];
    if (character === '\\') {
      this.#at += next ? 2 : 1;
      if (next === '\n') this.#enterLine(quoting === 'none' ? 'words' : 'quotes');
    } else if (character === '`') this.#backquotes();
    else if (character !== '$') return false;
    else if (next === '$') this.#at += 2;
    else if (next === '(' && !this.#isArithmetic(1)) this.#substitution();
    else if (next === '(' || next === '[' || next === '{') {
      this.#at += 2;
      if (next === '{') this.#enclosed('}', quoting);
      else this.#enclosed(next === '(' ? ')' : ']', 'none', next);
    } else return false;
    return true;
  }

  /** The elements of `name=(...)`. */
  #array(): void {
    for (this.#at++; this.#peek() && this.#peek() !== ')'; ) {
      if (this.#peek() === '#') this.#match(/[^\n]*/y);
      else if (this.#peek() === '\n') this.#newline('words', false);
      else if (!this.#word(false)) this.#at++;
    }
    this.#close();
  }

  #word(mayAssign: boolean): string {
    const { text } = this.#script;
    const start = this.#at;
    for (let character = this.#peek(); character; character = this.#peek()) {
      if (this.#match(PLAIN) || this.#quotes('none') || this.#expansion('none')) continue;
      const last = this.#at > start ? (text[this.#at - 1] ?? '') : '';
      if (character === '(' && last === '=') this.#nested(() => this.#array());
      else if (
        (character === '(' && /[?*+@!]/.test(last) && !(last === '!' && this.#at === start + 1 && mayAssign)) ||
        (character === '[' && mayAssign && /^[A-Za-z_]\w*$/.test(text.slice(start, this.#at)))
      ) {
        // A pattern such as @(a|b), or the index in a[1<<2]=x.
        this.#at++;
        this.#enclosed(character === '(' ? ')' : ']', 'none', character);
      } else if (/[<>]/.test(character) && this.#peek(1) === '(') this.#substitution();
      else if (/[ \t\n;&|<>()]/.test(character)) break;
      else this.#step('none');
    }
    return text.slice(start, this.#at);
  }

  /** Passes the end of a line, and the here-documents that follow it. */
  #newline(place: LinePlace, isInSubstitution: boolean): void {
    this.#at++;
    for (const document of this.#pending.splice(0)) {
      const isInBackquotes = this.#limit < this.end;
      const terminator = this.#script.findTerminator(document, this.#at, isInSubstitution);
      const endsAtBackquote = isInBackquotes && this.#script.text.endsWith(`\n${document.delimiter}`, this.#limit);
      const found = endsAtBackquote && terminator?.isPadded ? undefined : terminator;
      if (!found && !isInBackquotes) {
        this.unclosedDocument ??= document;
        continue;
      }
      const [end, next] = [
        Math.min(found?.start ?? this.#limit, this.#limit),
        Math.min(found?.next ?? this.#limit, this.#limit),
      ];
      if (found?.isPadded) this.padded.push([this.#at, next]);
      for (; this.#at < end; this.#at++)
        if (this.#peek() === '@') this.quoting.set(this.#at, document.isLiteral ? 'literal' : 'here');
      this.#at = next;
    }
    this.#enterLine(place);
  }

  #redirection(): boolean {
    const at = this.#at;
    if (this.#peek(1) === '(') return false;
    const [, dash, word] = (this.#peek(2) !== '<' && this.#match(HERE_OPERATOR)) || [];
    if (word !== undefined) {
      const delimiter = word.replace(/\$?'([^']*)'|"([^"]*)"|\\(.)/g, '$1$2$3');
      this.#pending.push({ at, delimiter, stripsTabs: dash === '-', isLiteral: delimiter !== word });
      return true;
    }
    if (!this.#match(REDIRECTION)) return false;
    this.#match(/[ \t]*/y);
    this.#word(false);
    return true;
  }

  /** What is expected after a word that stood where `expected` was. `cases` counts the open case statements. */
  #afterWord(word: string, expected: Expected, open: { cases: number }): Expected {
    if (word === 'esac' && open.cases > 0 && (expected === 'command' || expected === 'pattern')) {
      open.cases--;
      return 'command';
    }
    if (expected === 'command' && (OPENERS.has(word) || CLOSERS.has(word))) return 'command';
    if (expected === 'command' || expected === 'after prefix') {
      return (expected === 'command' && KEYWORDS.get(word)) || (ASSIGNMENT.test(word) ? 'after prefix' : 'argument');
    }
    if (expected === 'in') open.cases++;
    const next: Partial<Record<Expected, Expected>> = {
      'function name': 'command',
      'loop name': 'loop words',
      'loop words': word === 'do' ? 'command' : 'argument',
      subject: 'in',
      in: 'pattern',
      alternative: 'pattern',
      condition: word === ']]' ? 'command' : 'condition',
    };
    return next[expected] ?? expected;
  }

  /** A list of commands, up to the end, or in a substitution to the parenthesis that closes it. */
  #commands(isInSubstitution: boolean): void {
    const open = { cases: 0, subshells: 0 };
    let expected: Expected = 'command';
    for (let character = this.#peek(); character; character = this.#peek()) {
      if (expected === 'command' && this.#match(DULL_LINE)) continue;
      const spansLines: boolean = expected === 'pattern' || expected === 'condition' || expected === 'in';
      const startsCommand: boolean = expected === 'command' || expected === 'after prefix';
      if (character === ' ' || character === '\t') this.#at++;
      else if (character === '\\' && this.#peek(1) === '\n') this.#expansion('none');
      // In [[ x =~ (a|#) ]], the operators are part of a word.
      else if (character === '#' && (expected !== 'condition' || /\s/.test(this.#peek(-1)))) this.#match(/[^\n]*/y);
      else if (character === '\n') {
        this.#newline(spansLines ? 'words' : 'command', isInSubstitution);
        if (!spansLines && expected !== 'loop words') expected = 'command';
      } else if (
        (expected === 'condition' && /[;&|<>()]/.test(character)) ||
        (expected === 'pattern' && /[|()]/.test(character))
      ) {
        this.#at++;
        // After ( or |, even esac is a pattern.
        if (expected === 'pattern') expected = character === ')' ? 'command' : 'alternative';
      } else if (character === ')') {
        if (open.subshells === 0 && isInSubstitution) return;
        [this.#at, open.subshells, expected] = [this.#at + 1, Math.max(0, open.subshells - 1), 'command'];
      } else if (character === '(') {
        const isArithmetic = this.#isArithmetic(0);
        this.#at++;
        if (isArithmetic) this.#enclosed(')', 'none', '(');
        else open.subshells++;
        expected = 'command';
      } else if (/[<>&]/.test(character) && this.#redirection()) {
        if (expected === 'command') expected = 'after prefix';
      } else if (/[;&|]/.test(character)) {
        expected = this.#match(/;;&?|;&|./y)?.[0].length !== 1 && open.cases > 0 ? 'pattern' : 'command';
      } else {
        if (character === '%' && startsCommand) this.percentCommands.push(this.#at);
        const word = this.#word(startsCommand);
        // The number in 2>&1 is part of the redirection.
        if (!/^\d+$/.test(word) || !/[<>]/.test(this.#peek())) expected = this.#afterWord(word, expected, open);
      }
    }
  }
}

/** A text, with what is worked out once for all scans of it. */
export interface Script {
  text: string;
  findTerminator: TerminatorFinder;
  /** Counts from 1. Quick for places that rise. */
  lineOf(at: number): number;
}

export function scriptOf(text: string): Script {
  let [reached, line] = [0, 1];
  const lineOf = (at: number): number => {
    for (; reached < at; reached++) if (text[reached] === '\n') line++;
    for (; reached > at; reached--) if (text[reached - 1] === '\n') line--;
    return line;
  };
  return { text, findTerminator: terminatorFinder(text), lineOf };
}

/** Reads from `start` as from the top of a script, until `endsAt` takes a line that starts with `%` for its end. */
export function scan(
  script: Script,
  start = 0,
  endsAt: (start: number, place: LinePlace) => boolean = () => false,
): Scan {
  return new Scanner(script, start, endsAt);
}
