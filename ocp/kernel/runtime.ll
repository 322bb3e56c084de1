; The loop over days, and the routines that every model shares. A routine is given a list of addresses.

; An address, and the bytes from it to the next team, to the next vector in a team, and to the next day.
%Operand = type { ptr, i64, i64, i64 }
; A routine; how many of the operands are its own; the one day on which it is done, or -1; and 1 if it ends a stretch.
%Step = type { ptr, i64, i64, i64 }

define internal ptr @nth(ptr %addresses, i64 %n) nounwind {
  %at = getelementptr ptr, ptr %addresses, i64 %n
  %address = load ptr, ptr %at
  ret ptr %address
}

define internal i64 @whole(ptr %table, i64 %n) nounwind {
  %at = getelementptr i64, ptr %table, i64 %n
  %number = load i64, ptr %at
  ret i64 %number
}

; Takes some vectors of a team through the days. Each goes through a whole stretch of steps before the next does.
; There is at least one day, vector and step, and a step has at most 64 operands.
define void @days(ptr %steps, i64 %count, ptr %operands, i64 %team, i64 %v.first, i64 %v.end, i64 %days) nounwind {
entry:
  %addresses = alloca ptr, i64 64
  br label %day
day:
  %d = phi i64 [ 0, %entry ], [ %d.next, %day.end ]
  br label %stretch
stretch:
  %s.first = phi i64 [ 0, %day ], [ %s.next, %stretch.end ]
  %own.first = phi ptr [ %operands, %day ], [ %own.next, %stretch.end ]
  br label %vector
vector:
  %v = phi i64 [ %v.first, %stretch ], [ %v.next, %vector.end ]
  br label %step
step:
  %s = phi i64 [ %s.first, %vector ], [ %s.next, %step.end ]
  %own = phi ptr [ %own.first, %vector ], [ %own.next, %step.end ]
  %step.at = getelementptr %Step, ptr %steps, i64 %s
  %this = load %Step, ptr %step.at
  %routine = extractvalue %Step %this, 0
  %width = extractvalue %Step %this, 1
  %only = extractvalue %Step %this, 2
  %ends = extractvalue %Step %this, 3
  %is.daily = icmp slt i64 %only, 0
  %is.today = icmp eq i64 %only, %d
  %is.due = or i1 %is.daily, %is.today
  br i1 %is.due, label %operand, label %step.end
operand:
  %o = phi i64 [ 0, %step ], [ %o.next, %operand ]
  %operand.at = getelementptr %Operand, ptr %own, i64 %o
  %that = load %Operand, ptr %operand.at
  %first = extractvalue %Operand %that, 0
  %a.team = extractvalue %Operand %that, 1
  %a.vector = extractvalue %Operand %that, 2
  %a.day = extractvalue %Operand %that, 3
  %by.team = mul i64 %team, %a.team
  %by.vector = mul i64 %v, %a.vector
  %by.day = mul i64 %d, %a.day
  %by.both = add i64 %by.team, %by.vector
  %by = add i64 %by.both, %by.day
  %address = getelementptr i8, ptr %first, i64 %by
  %address.at = getelementptr ptr, ptr %addresses, i64 %o
  store ptr %address, ptr %address.at
  %o.next = add i64 %o, 1
  %o.more = icmp slt i64 %o.next, %width
  br i1 %o.more, label %operand, label %call
call:
  call void %routine(ptr %addresses)
  br label %step.end
step.end:
  %own.next = getelementptr %Operand, ptr %own, i64 %width
  %s.next = add i64 %s, 1
  %goes.on = icmp eq i64 %ends, 0
  br i1 %goes.on, label %step, label %vector.end
vector.end:
  %v.next = add i64 %v, 1
  %v.more = icmp slt i64 %v.next, %v.end
  br i1 %v.more, label %vector, label %stretch.end
stretch.end:
  %s.more = icmp slt i64 %s.next, %count
  br i1 %s.more, label %stretch, label %day.end
day.end:
  %d.next = add i64 %d, 1
  %d.more = icmp slt i64 %d.next, %days
  br i1 %d.more, label %day, label %done
done:
  ret void
}

; Copies numbers, at least one, between an array and vectors. Addresses: their count, and 1 if they go into the vectors;
; the array; the bytes in it to each of eight lanes' copies; those to each number in a copy; and the vectors.
define void @move(ptr %addresses) nounwind {
entry:
  %counts = call ptr @nth(ptr %addresses, i64 0)
  %array = call ptr @nth(ptr %addresses, i64 1)
  %copies = call ptr @nth(ptr %addresses, i64 2)
  %places = call ptr @nth(ptr %addresses, i64 3)
  %vectors = call ptr @nth(ptr %addresses, i64 4)
  %count = call i64 @whole(ptr %counts, i64 0)
  %way = call i64 @whole(ptr %counts, i64 1)
  %inwards = icmp eq i64 %way, 1
  br label %number
number:
  %i = phi i64 [ 0, %entry ], [ %i.next, %number ]
  %lane = and i64 %i, 7
  %copy.at = getelementptr i64, ptr %copies, i64 %lane
  %copy = load i64, ptr %copy.at
  %place.at = getelementptr i64, ptr %places, i64 %i
  %place = load i64, ptr %place.at
  %by = add i64 %copy, %place
  %outer = getelementptr i8, ptr %array, i64 %by
  %inner = getelementptr double, ptr %vectors, i64 %i
  %from = select i1 %inwards, ptr %outer, ptr %inner
  %to = select i1 %inwards, ptr %inner, ptr %outer
  %value = load double, ptr %from
  store double %value, ptr %to
  %i.next = add i64 %i, 1
  %more = icmp slt i64 %i.next, %count
  br i1 %more, label %number, label %done
done:
  ret void
}

; A weighted sum, 32 numbers at a time. Addresses: the counts of those and of the terms; the weights; the sum; the terms.
define void @combine(ptr %addresses) nounwind {
entry:
  %counts = call ptr @nth(ptr %addresses, i64 0)
  %weights = call ptr @nth(ptr %addresses, i64 1)
  %target = call ptr @nth(ptr %addresses, i64 2)
  %blocks = call i64 @whole(ptr %counts, i64 0)
  %count = call i64 @whole(ptr %counts, i64 1)
  %terms = getelementptr ptr, ptr %addresses, i64 3
  br label %block
block:
  %b = phi i64 [ 0, %entry ], [ %b.next, %block.end ]
  br label %term
term:
  %t = phi i64 [ 0, %block ], [ %t.next, %term ]
  %so.far = phi <32 x double> [ zeroinitializer, %block ], [ %sum, %term ]
  %weight.at = getelementptr double, ptr %weights, i64 %t
  %weight = load <1 x double>, ptr %weight.at, align 8
  %spread = shufflevector <1 x double> %weight, <1 x double> poison, <32 x i32> zeroinitializer
  %source.at = getelementptr ptr, ptr %terms, i64 %t
  %source = load ptr, ptr %source.at
  %from = getelementptr <32 x double>, ptr %source, i64 %b
  %value = load <32 x double>, ptr %from, align 8
  %product = fmul <32 x double> %spread, %value
  %sum = fadd <32 x double> %so.far, %product
  %t.next = add i64 %t, 1
  %t.more = icmp slt i64 %t.next, %count
  br i1 %t.more, label %term, label %block.end
block.end:
  %to = getelementptr <32 x double>, ptr %target, i64 %b
  store <32 x double> %sum, ptr %to, align 8
  %b.next = add i64 %b, 1
  %b.more = icmp slt i64 %b.next, %blocks
  br i1 %b.more, label %block, label %done
done:
  ret void
}

; What a vector of regions receives. A term is one number that was sent, times a weight for each of the eight.
; Addresses: the count of rows; where each row's terms begin, and the last one's end; for each term the bytes to its
; number, and its weights; what the first vector sent; and the target.
define void @join(ptr %addresses) nounwind {
entry:
  %count.at = call ptr @nth(ptr %addresses, i64 0)
  %ends = call ptr @nth(ptr %addresses, i64 1)
  %in.source = call ptr @nth(ptr %addresses, i64 2)
  %weights = call ptr @nth(ptr %addresses, i64 3)
  %source = call ptr @nth(ptr %addresses, i64 4)
  %target = call ptr @nth(ptr %addresses, i64 5)
  %count = load i64, ptr %count.at
  br label %row
row:
  %r = phi i64 [ 0, %entry ], [ %r.next, %row.end ]
  %begin.at = getelementptr i64, ptr %ends, i64 %r
  %end.at = getelementptr i64, ptr %begin.at, i64 1
  %begin = load i64, ptr %begin.at
  %end = load i64, ptr %end.at
  br label %test
test:
  %t = phi i64 [ %begin, %row ], [ %t.next, %term ]
  %so.far = phi <8 x double> [ zeroinitializer, %row ], [ %sum, %term ]
  %t.more = icmp slt i64 %t, %end
  br i1 %t.more, label %term, label %row.end
term:
  %by.at = getelementptr i64, ptr %in.source, i64 %t
  %by = load i64, ptr %by.at
  %from = getelementptr i8, ptr %source, i64 %by
  %value = load <1 x double>, ptr %from, align 8
  %spread = shufflevector <1 x double> %value, <1 x double> poison, <8 x i32> zeroinitializer
  %weight.at = getelementptr <8 x double>, ptr %weights, i64 %t
  %weight = load <8 x double>, ptr %weight.at, align 8
  %product = fmul <8 x double> %spread, %weight
  ; A region that gets nothing of a number gets no NaN from it.
  %gets = fcmp une <8 x double> %weight, zeroinitializer
  %part = select <8 x i1> %gets, <8 x double> %product, <8 x double> zeroinitializer
  %sum = fadd <8 x double> %so.far, %part
  %t.next = add i64 %t, 1
  br label %test
row.end:
  %to = getelementptr <8 x double>, ptr %target, i64 %r
  store <8 x double> %so.far, ptr %to, align 8
  %r.next = add i64 %r, 1
  %r.more = icmp slt i64 %r.next, %count
  br i1 %r.more, label %row, label %done
done:
  ret void
}
