const TOKEN = /\\.|\[(?:\\.|[^\]])*\]|\((?:\?(?::|<?[=!]))?|\)\??|./g;

/**
 * A narrower pattern for each alternative and each optional group of this one, which matches only by way of that.
 * What a lookaround holds is left as it is.
 */
export function branchesOf(pattern) {
  const tokens = pattern.source.match(TOKEN);
  return alternatives(tokens).branches.map((source) => new RegExp(source, pattern.flags));
}

/** Takes the tokens up to the end of the group. */
function alternatives(tokens) {
  const sequences = [[]];
  while (tokens.length > 0 && !tokens[0].startsWith(')')) {
    const token = tokens.shift();
    if (token === '|') sequences.push([]);
    else
      sequences.at(-1).push(token.startsWith('(') ? group(token, tokens) : { source: token, branches: [] });
  }
  const branches = sequences.flatMap((items) => {
    const narrowed = items.flatMap(({ branches }, at) =>
      branches.map((source) => sourceOf(items.with(at, { source }))),
    );
    return narrowed.length > 0 ? narrowed : [sourceOf(items)];
  });
  return { source: sequences.map(sourceOf).join('|'), branches };
}

function group(opening, tokens) {
  const { source, branches } = alternatives(tokens);
  return {
    source: opening + source + tokens.shift(),
    branches: /[=!]/.test(opening) ? [] : branches.map((branch) => `${opening}${branch})`),
  };
}

function sourceOf(items) {
  return items.map(({ source }) => source).join('');
}
