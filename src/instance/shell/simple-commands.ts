// Splits shell text into its simple commands, but only text that uses nothing beyond the plainest syntax: no
// arithmetic, indirection, subscripts, braces, backquotes, here-documents, `case` or `[[`.

const BLANKS = /(?:[ \t]+(?:\\\n)*)*(?:#[^\n]*)?/y;
const SEPARATOR = /[\n;|]|&(?!>)|(?<!=)\([ \t]*\)/y;
const REDIRECTION = /(?:\d*(?:>>|[<>]&|[<>])|&>)[ \t]*(?![<>(])/y;
const GROUPING = /[{}!](?=[ \t\n;])|[[\]](?=[ \t\n;)])/y;
const PARAMETER = String.raw`\$(?:\w+|[?$!#*@]|\{\w+(?::?-[\w./-]*)?\})`;
const UNQUOTED = new RegExp(String.raw`[\w@%+=:,./*?~^\u0080-\uffff-]+|(?<=\w)#|'[^']*'|\\[^\n]|${PARAMETER}`, 'y');
const QUOTED = new RegExp(String.raw`[^"$\`\\]+|\\[^\n]|${PARAMETER}`, 'y');
const MAX_DEPTH = 8;

/** Each command as its words, quotes included and redirections left out. Nothing if the text has other syntax. */
export function simpleCommands(text: string): string[][] | undefined {
  const commands: string[][] = [];
  let at = 0;
  const take = (pattern: RegExp): boolean => {
    pattern.lastIndex = at;
    if (!pattern.test(text)) return false;
    at = pattern.lastIndex;
    return true;
  };
  const substitution = (depth: number): boolean => take(/\$\((?!\()/y) && list(depth + 1);
  const word = (depth: number): boolean => {
    const start = at;
    for (let isQuoted = false; ; ) {
      if (take(/"/y)) isQuoted = !isQuoted;
      else if (text.startsWith('$(', at)) {
        if (!substitution(depth)) return false;
      } else if (!take(isQuoted ? QUOTED : UNQUOTED))
        return !isQuoted && at > start && /^(?:[ \t\n;&|<>)]|\(\)|$)/.test(text.slice(at, at + 2));
    }
  };
  /** Reads up to the end of the text or, if nested, past the closing parenthesis. */
  const list = (depth: number): boolean => {
    for (let words: string[] = []; depth <= MAX_DEPTH; ) {
      take(BLANKS);
      const start = at;
      if (at === text.length) return depth === 0;
      if (take(/\)/y)) return depth > 0;
      if (take(SEPARATOR)) words = [];
      else if (take(REDIRECTION)) {
        if (!word(depth)) return false;
      } else if (take(GROUPING) || word(depth)) {
        if (words.push(text.slice(start, at)) === 1) commands.push(words);
      } else return false;
    }
    return false;
  };
  return list(0) ? commands : undefined;
}
