"""Qualities and reasons in Brazilian Portuguese. `{}` stands for any text."""

REASONS = {
    "good": "boa",
    "suspect": "suspeita",
    "bad": "inválida",
    "missing": "ausente",
    "not a number": "não é um número",
    "infinite": "infinito",
    "no-value marker {}": "marcador de ausência {}",
    "the clock is doubtful": "o relógio é duvidoso",
    "no reply": "sem resposta",
    "reply is incomplete": "a resposta está incompleta",
    "port was lost": "a porta foi perdida",
    "line is never quiet": "a linha nunca fica em silêncio",
    "no connection": "sem conexão",
    "port is absent": "a porta não existe",
    "port is in use": "a porta está em uso",
    "no permission for the port": "sem permissão para a porta",
    "connection refused": "conexão recusada",
    "host is unknown": "endereço desconhecido",
    "port cannot be opened": "a porta não pode ser aberta",
    "an earlier reply may still come": "uma resposta anterior ainda pode chegar",
    "corrupt reply": "resposta corrompida",
    "reply from the wrong unit": "resposta de outra unidade",
    "reply with the wrong function": "resposta com a função errada",
    "reply of the wrong length": "resposta de tamanho errado",
    "gateway has no path to the unit": "o gateway não alcança a unidade",
    "gateway got no reply": "o gateway não obteve resposta",
    "exception 1 (illegal function)": "exceção 1 (função inválida)",
    "exception 2 (illegal data address)": "exceção 2 (endereço inválido)",
    "exception 3 (illegal data value)": "exceção 3 (valor inválido)",
    "exception 4 (device failure)": "exceção 4 (falha do equipamento)",
    "exception 5 (acknowledge)": "exceção 5 (em processamento)",
    "exception 6 (device busy)": "exceção 6 (equipamento ocupado)",
    "exception {}": "exceção {}",
    "trigger was not confirmed": "o disparo não foi confirmado",
    "driver cannot be loaded": "o driver não pode ser carregado",
    "driver failed": "o driver falhou",
    "driver gave the wrong number of values": "o driver deu um número errado de valores",
    "reply has no terminator": "resposta sem terminador",
    "more replies than requests": "mais respostas do que pedidos",
    "device reports an error": "o equipamento informa um erro",
    "off scale": "fora de escala",
    "reply is in {}, not {}": "a resposta está em {}, e não em {}",
    "polling was stopped": "a coleta foi interrompida",
    "measurement was aborted": "a medição foi abortada",
    "sensor gives fewer values": "o sensor fornece menos valores",
    "not as many values as announced": "número de valores diferente do anunciado",
    "reply does not match the pattern": "a resposta não corresponde ao padrão",
    "wrong checksum": "soma de verificação errada",
    "no scan": "sem varredura",
    "not yet installed": "ainda não instalado",
    "no reading": "sem leitura",
    "bad reading": "leitura inválida",
    "excluded": "excluída",
    "excluded: {}": "excluída: {}",
    "outside the valid range": "fora da faixa válida",
    "no baseline reading": "sem leitura de referência",
    "suspect reading": "leitura suspeita",
    "outside the linear range": "fora da faixa linear",
    "spike or step": "pico ou degrau",
    "changing too fast": "variação rápida demais",
    "flat line": "leitura congelada",
    "not corrected for temperature": "sem correção de temperatura",
    "movement during a gap is unknown": "movimento desconhecido durante uma falha",
    "zero estimated from neighbours": "zero estimado pelos vizinhos",
    "too few good sensors ({} of {})": "poucos sensores válidos ({} de {})",
    "without {}": "sem {}",
    "suspect {}": "sob suspeita: {}",
    "no deflection: the anchor has no reading": "sem deflexão: o ponto de amarração não foi lido",
    "the profile does not close on the crest survey": "o perfil não fecha na crista",
    "the two analyses disagree": "as duas análises divergem",
    "cracked: the moment is an overestimate": "fissurada: o momento está superestimado",
    "above the tensile strength: the stress is an overestimate": (
        "acima da resistência à tração: a tensão está superestimada"
    ),
    "it cannot clear, having lost {}": "não pode ser encerrado, pois perdeu {}",
    "no longer watched": "não é mais monitorado",
    "the site file changed": "a configuração mudou",
    "the site file changed ({})": "a configuração mudou ({})",
    "the baseline moved from {} to {}": "a leitura de referência passou de {} para {}",
    "scans came late that changed a zero": "varreduras tardias alteraram um zero",
    "later scans changed the results that showed it": (
        "varreduras tardias alteraram os resultados que o mostravam"
    ),
    "the results were computed again with other settings": (
        "os resultados foram recalculados com outra configuração"
    ),
    "a new release, or a value from the environment, changed the calculation": (
        "uma nova versão, ou um valor do ambiente, alterou o cálculo"
    ),
    'the site was renamed. To keep its history, add id: "{}" under "site"': (
        'a obra foi renomeada. Para manter o histórico, acrescente id: "{}" em "site"'
    ),
    "the clock was put back, and its results lie in the future": (
        "o relógio foi atrasado, e seus resultados estão no futuro"
    ),
    "a result dated {} has {}, against the limit of {} in rule {}": (
        "um resultado datado de {} tem {}, contra o limite de {} da regra {}"
    ),
    "the largest deflection went from {} to {}": "a maior deflexão passou de {} para {}",
    "the deflection at {} m went from {} to {}": "a deflexão em {} m passou de {} para {}",
    "the cracking ratio went from {} to {}": "a razão de fissuração passou de {} para {}",
    "the stress ratio at {} went from {} to {}": "a razão de tensão em {} passou de {} para {}",
    "the departure from the model went from {} to {}": "o desvio do modelo passou de {} para {}",
    "waiting since {}": "aguardando desde {}",
    "processing failed: {}": "o processamento falhou: {}",
    "stored results are damaged. Run `electrolevel process --all`.": (
        "há resultados danificados. Execute `electrolevel process --all`."
    ),
    "the only good readings have dates from a reset clock, and cannot be the baseline.": (
        "as únicas leituras válidas têm datas de um relógio zerado, e não servem de referência."
    ),
    "no result yet": "ainda sem resultado",
    "no fit yet": "ainda sem ajuste",
    "no profile to fit": "sem perfil para ajustar",
    "no reservoir level": "sem nível do reservatório",
    'no reservoir level at the baseline: give its gauge a "baseline_value"': (
        'sem nível do reservatório na leitura de referência: informe "baseline_value"'
    ),
    "the water has not yet moved the slab enough to tell the support": (
        "a água ainda não deslocou a laje o bastante para revelar o apoio"
    ),
    "no expected profile: nothing could be fitted at the reference time": (
        "sem perfil esperado: nada pôde ser ajustado na data de referência"
    ),
    "a beam on springs does not fit these rotations": (
        "uma viga sobre base elástica não explica estas rotações"
    ),
    "The model is elastic: it knows no creep. "
    "Above the water line the support is only its trend carried on.": (
        "O modelo é elástico: não considera a fluência. "
        "Acima da linha d'água o apoio é apenas a extrapolação da sua tendência."
    ),
    "the site file has changed since its results were made. Run `electrolevel process`.": (
        "a configuração mudou depois do cálculo dos resultados. Execute `electrolevel process`."
    ),
    "reprocessing is unfinished, so old and new results are mixed. See `outdated`.": (
        "o reprocessamento não terminou: há resultados antigos e novos misturados."
    ),
    "the site's history is missing, and a new baseline would hide the deflection. "
    "Results wait for `electrolevel restore FILE`, or `restore --nothing` to do without it.": (
        "falta o histórico da obra, e uma nova leitura de referência esconderia a deflexão. Os "
        "resultados aguardam `electrolevel restore ARQUIVO`, ou `restore --nothing` para "
        "dispensá-lo."
    ),
    "some scans are not processed yet. Run `electrolevel process`.": (
        "há varreduras ainda não processadas. Execute `electrolevel process`."
    ),
    "no sensor has had a good reading yet.": "nenhum sensor teve leitura válida ainda.",
    "there are no scans yet.": "ainda não há varreduras.",
    "the baseline has no good readings from {} to {}. The {}": (
        "a leitura de referência não tem valores válidos de {} a {}."
    ),
}
