export function searchParameterTable(parameters) {
  return parameters.map(({ url, code, base, type, expression, target, component }) => ({
    url,
    code,
    base,
    type,
    expression,
    target,
    components: component?.map(({ definition, expression }) => ({ definition, expression })),
  }));
}

/** Compartment type -> resource type -> the parameters that put a resource in it. */
export function compartmentTable(compartments) {
  return Object.fromEntries(
    compartments.map(({ code, resource }) => [
      code,
      Object.fromEntries(resource.filter(({ param }) => param).map((r) => [r.code, r.param])),
    ]),
  );
}
